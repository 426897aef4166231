package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/bouncetail/bouncetail/config"
)

// TestScripts runs the stories in testdata. Each starts with a config.toml that
// follows mail.log into events.jsonl, unless it brings its own. Those in
// testdata/both must hold whether or not a daemon runs.
func TestScripts(t *testing.T) {
	runScripts(t, "testdata", false)
	t.Run("stopped", func(t *testing.T) { runScripts(t, "testdata/both", false) })
	t.Run("running", func(t *testing.T) { runScripts(t, "testdata/both", true) })
}

func runScripts(t *testing.T, dir string, daemon bool) {
	samples, err := filepath.Abs("../../testdata")
	check(t, err)
	testscript.Run(t, testscript.Params{
		Dir:       dir,
		Condition: func(string) (bool, error) { return daemon, nil },
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", filepath.Dir(binary)+":"+env.Getenv("PATH"))
			env.Setenv("HOME", env.WorkDir)
			env.Setenv("SAMPLES", samples)
			env.Setenv("TZ", "UTC")
			path := filepath.Join(env.WorkDir, "config.toml")
			if _, err := os.Stat(path); err == nil {
				return nil
			}
			return os.WriteFile(path, []byte("state_dir = 'state'\nmetrics.listen = ''\n"+followMailLog+archiveSink), 0o644)
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"bt": scriptRun, "exits": scriptExits, "await": scriptAwait, "capture": scriptCapture,
			"attempt": scriptAttempt, "line": scriptLine, "append": scriptAppend,
			// settle N: read the log, and wait until N attempts are counted and the sinks have everything.
			"settle": func(ts *testscript.TestScript, _ bool, args []string) {
				if !daemon {
					scriptRun(ts, false, []string{"run", "--once"})
				}
				scriptAwait(ts, false, []string{fmt.Sprintf(`"running":%v.*"attempts":%s,.*"sinks":\[({[^}]*"backlog":0,[^}]*},?)*\]`, daemon, args[0]), "status", "--json"})
			},
		},
	})
}

// bt ARGS: run bouncetail with config.toml.
func scriptRun(ts *testscript.TestScript, neg bool, args []string) {
	if err := ts.Exec("bouncetail", append([]string{"--config", "config.toml"}, args...)...); (err != nil) != neg {
		ts.Fatalf("unexpected result: %v", err)
	}
}

// exits N ARGS: run bouncetail, which must exit with status N.
func scriptExits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec("bouncetail", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// await PATTERN ARGS: repeat "bt ARGS" until its stdout matches.
func scriptAwait(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[0])
	for range 1000 {
		err := ts.Exec("bouncetail", append([]string{"--config", "config.toml"}, args[1:]...)...)
		if err == nil && pattern.MatchString(ts.ReadFile("stdout")) {
			return
		}
		time.Sleep(20 * time.Millisecond)
	}
	ts.Fatalf("never matched")
}

// capture NAME PATTERN: set a variable to what the pattern's group matches in stdout.
func scriptCapture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("no match")
	}
	ts.Setenv(args[0], match[1])
}

func ago(ts *testscript.TestScript, text string) time.Time {
	var d config.Duration
	ts.Check(d.UnmarshalText([]byte(text)))
	return time.Now().Add(-d.Duration)
}

// attempt AGO ID RECIPIENT REPLY [N]: log an attempt, or N with % replaced by a number.
func scriptAttempt(ts *testscript.TestScript, _ bool, args []string) {
	repeat(ts, postfixLine(ago(ts, args[0]), args[1], args[2], args[3]), args[4:])
}

// line AGO TEXT [N]: log any line of Postfix's.
func scriptLine(ts *testscript.TestScript, _ bool, args []string) {
	repeat(ts, syslogLine(ago(ts, args[0]), "postfix/smtp", args[1]), args[2:])
}

func repeat(ts *testscript.TestScript, line string, count []string) {
	n := 1
	if len(count) > 0 {
		n, _ = strconv.Atoi(count[0])
	}
	for i := range n {
		scriptAppend(ts, false, []string{"mail.log", strings.TrimSuffix(strings.ReplaceAll(line, "%", fmt.Sprint(i)), "\n")})
	}
}

// append FILE LINE...
func scriptAppend(ts *testscript.TestScript, _ bool, args []string) {
	f, err := os.OpenFile(ts.MkAbs(args[0]), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	ts.Check(err)
	defer f.Close()
	_, err = f.WriteString(strings.Join(args[1:], "\n") + "\n")
	ts.Check(err)
}
