package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/fault"
)

// SystemConfig is the configuration file of the packaged service.
const SystemConfig = "/etc/bouncetail/config.toml"

// InImage reports whether this is the container image, where advice about the packaged service would mislead.
func InImage() bool { return os.Getenv("BOUNCETAIL_IMAGE") != "" }

// A Checked configuration is what config check prints.
type Checked struct {
	File     string   `json:"file"`
	User     string   `json:"user,omitempty"` // if not the one who asked
	StateDir string   `json:"state_dir"`
	Logs     []string `json:"logs"`
	Sinks    []string `json:"sinks"`
	Warnings []string `json:"warnings"`
}

// Check tries all that a daemon would need of the configuration in a file, which load
// reads. Run by root, the process becomes the owner of the state first. Asker names
// the user otherwise.
func Check(ctx context.Context, file string, load func(file string) (*config.Config, error), asker string) (*Checked, error) {
	c := &Checked{File: file, Logs: []string{}, Sinks: []string{}, Warnings: []string{}}
	cfg, err := load(file)
	if err != nil {
		return nil, err
	}
	c.StateDir = cfg.StateDir
	c.User, err = BecomeOwner(cfg.StateDir)
	if err != nil {
		return nil, err
	}
	if _, err := load(file); err != nil { // That user must be able to read it too.
		return nil, err
	}
	if _, err := LoadRules(cfg.RulesDir); err != nil {
		return nil, err
	}
	for _, key := range cfg.UnusedKeys() {
		c.warn("%s no longer has any effect, as the brake keeps a score; remove it", key)
	}
	creds, credentialsErr := readCredentials(cfg.API)
	if creds.token != "" && len(creds.token) < 16 {
		c.warn("the API's token is short enough to guess; make one with 'openssl rand -hex 32'")
	}
	_, fleetErr := newNode(cfg.Fleet, false, nil)
	if err := errors.Join(c.checkSinks(cfg), credentialsErr, fleetErr, c.checkSources(ctx, cfg, asker)); err != nil {
		return nil, fault.Invalid(err)
	}
	return c, nil
}

func (c *Checked) checkSinks(cfg *config.Config) error {
	for _, sink := range cfg.Sinks {
		c.Sinks = append(c.Sinks, sink.Name)
		writable := sink.Path == "" || strings.HasPrefix(sink.Path, cfg.StateDir+"/") || strings.HasPrefix(sink.Path, "/dev/")
		if c.File == SystemConfig && !writable && !InImage() {
			c.warn("sink %s: the service can write there only after 'systemctl edit bouncetail' with [Service] ReadWritePaths=%s", sink.Name, filepath.Dir(sink.Path))
		}
		if cfg.Fleet.Role == "edge" && sink.Path == "" {
			c.warn("sink %s: every edge sends the whole fleet's changes, so it belongs on the hub", sink.Name)
		}
		if len(sink.Command) > 0 {
			if _, err := exec.LookPath(sink.Command[0]); err != nil {
				c.warn("sink %s: %v; give the full path of its command", sink.Name, err)
			}
		}
		if sink.Type == "webhook" && sink.SecretFile == "" {
			c.warn("sink %s has no secret_file, so its requests are not signed", sink.Name)
		}
	}
	if len(c.Sinks) == 0 && cfg.Fleet.Role != "edge" {
		c.warn("no [[sink]] is configured, so events go nowhere")
	}
	all, err := newSinks(cfg, nil, false)
	for _, s := range all {
		if hasWeakSecret(s) {
			c.warn("sink %s: %s", s.Name, weakSecret)
		}
	}
	return err
}

func (c *Checked) checkSources(ctx context.Context, cfg *config.Config, asker string) error {
	sources, err := chooseSources(ctx, cfg, nil, nil, slog.New(slog.DiscardHandler))
	errs := []error{err}
	for _, source := range sources {
		files, err := checkSource(ctx, source)
		c.Logs = append(c.Logs, files...)
		switch {
		case isMailbox(source):
			errs = append(errs, err)
		case errors.Is(err, fs.ErrNotExist): // It may be between rotations, and will be waited for.
			c.warn("%v", err)
		case errors.Is(err, fs.ErrPermission) && belongsToAnother(cfg.StateDir) && !InImage():
			errs = append(errs, fmt.Errorf("cannot read %s: permission denied; run this with sudo, which checks as the service's user", sourceName(source)))
		case errors.Is(err, fs.ErrPermission) && source.Type == "file":
			errs = append(errs, fmt.Errorf("cannot read %s: permission denied; %s", source.Path, accessRemedy(source.Path, cmp.Or(c.User, asker))))
		case err != nil:
			errs = append(errs, err)
		default:
			if err := c.checkSample(ctx, cfg, source); err != nil {
				c.warn("cannot read a sample of %s: %v", sourceName(source), err)
			}
		}
	}
	return errors.Join(errs...)
}

func (c *Checked) warn(format string, args ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}

// belongsToAnother reports whether a state folder is that of some other user's daemon.
func belongsToAnother(stateDir string) bool {
	var dir syscall.Stat_t
	return syscall.Stat(stateDir, &dir) == nil && int(dir.Uid) != os.Geteuid()
}

// accessRemedy says how to let a user read a log, going by the group of the log
// or of the folder that hides it.
func accessRemedy(path, name string) string {
	if matches, _ := filepath.Glob(path); len(matches) > 0 {
		path = matches[0]
	}
	for ; path != "/"; path = filepath.Dir(path) {
		info, err := os.Stat(path)
		if err != nil {
			continue
		}
		gid := info.Sys().(*syscall.Stat_t).Gid
		groupReads := info.Mode()&0o040 != 0
		if groupReads && InImage() {
			return fmt.Sprintf("give the container group %d, with group_add in Compose or supplementalGroups in a pod", gid)
		}
		if group, err := user.LookupGroupId(strconv.Itoa(int(gid))); err == nil && gid != 0 && groupReads {
			return fmt.Sprintf("run 'usermod -aG %s %s' and restart the service", group.Name, name)
		}
		break
	}
	if InImage() {
		return "no group may read it: have it written with mode 0640, and give the container its group"
	}
	return `no group may read it: use a source of type "journal" with group systemd-journal, or give the service the drop-in ` +
		"[Service] AmbientCapabilities=CAP_DAC_READ_SEARCH and CapabilityBoundingSet=CAP_DAC_READ_SEARCH, which this check cannot see"
}
