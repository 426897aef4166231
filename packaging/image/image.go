package main

import (
	"archive/tar"
	"bytes"
	"embed"
	"encoding/pem"
	"io"
	"io/fs"
	"strings"
	"time"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/types"
	"golang.org/x/crypto/x509roots/fallback/bundle"
)

// userID is that of user and group bouncetail in root/etc.
const userID = 65532

// root holds the files that the Dockerfile copies too.
//
//go:embed root
var root embed.FS

// settings say how the image is run. A test holds the Dockerfile to them.
var settings = v1.Config{
	// Kubernetes can tell that a user is not root only by its number.
	User: "65532:65532",
	// XDG_STATE_HOME keeps the state in the volume when logs are named after "run".
	Env:          []string{"PATH=/usr/bin", "XDG_STATE_HOME=/var/lib", "BOUNCETAIL_IMAGE=1"},
	Volumes:      map[string]struct{}{"/var/lib/bouncetail": {}},
	ExposedPorts: map[string]struct{}{"19925/tcp": {}},
	Entrypoint:   []string{"/usr/bin/bouncetail"},
	Cmd:          []string{"run"},
	Healthcheck: &v1.HealthConfig{
		Test:     []string{"CMD", "/usr/bin/bouncetail", "health"},
		Interval: 30 * time.Second,
		Timeout:  10 * time.Second,
	},
}

func newImage(binary []byte, version, arch string, created time.Time) (v1.Image, error) {
	files, err := fileSystem(binary, created)
	if err != nil {
		return nil, err
	}
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(files)), nil }
	layer, err := tarball.LayerFromOpener(open, tarball.WithMediaType(types.OCILayer), tarball.WithCompressedCaching)
	if err != nil {
		return nil, err
	}
	config := &v1.ConfigFile{OS: "linux", Architecture: arch, Created: v1.Time{Time: created}, Config: settings, RootFS: v1.RootFS{Type: "layers"}}
	config.Config.Labels = map[string]string{
		"org.opencontainers.image.title":    "bouncetail",
		"org.opencontainers.image.version":  version,
		"org.opencontainers.image.licenses": "MIT",
	}
	base := mutate.ConfigMediaType(mutate.MediaType(empty.Image, types.OCIManifestSchema1), types.OCIConfigJSON)
	base, err = mutate.ConfigFile(base, config)
	if err != nil {
		return nil, err
	}
	return mutate.Append(base, mutate.Addendum{Layer: layer, History: v1.History{Created: config.Created, CreatedBy: "make image"}})
}

// A file is one of the image's files or, if its name ends in a slash, folders.
type file struct {
	name    string
	mode    int64
	owner   int
	content []byte
}

// fileSystem returns the image's one layer. It has no time zones, as those are in the binary.
func fileSystem(binary []byte, modified time.Time) ([]byte, error) {
	files, err := embeddedFiles()
	if err != nil {
		return nil, err
	}
	for _, folder := range []string{"etc/ssl/", "etc/ssl/certs/", "usr/", "usr/bin/", "var/", "var/lib/", "var/log/", "var/log/mail/"} {
		files = append(files, file{name: folder, mode: 0o755})
	}
	files = append(files,
		file{name: "etc/ssl/certs/ca-certificates.crt", mode: 0o644, content: caRoots()},
		file{name: "usr/bin/bouncetail", mode: 0o755, content: binary},
		file{name: "var/lib/bouncetail/", mode: 0o751, owner: userID},
		file{name: "tmp/", mode: 0o1777},
	)
	var layer bytes.Buffer
	w := tar.NewWriter(&layer)
	for _, f := range files {
		header := &tar.Header{Name: f.name, Mode: f.mode, Uid: f.owner, Gid: f.owner, Size: int64(len(f.content)), ModTime: modified}
		if err := w.WriteHeader(header); err != nil {
			return nil, err
		}
		if _, err := w.Write(f.content); err != nil {
			return nil, err
		}
	}
	err = w.Close()
	return layer.Bytes(), err
}

func embeddedFiles() ([]file, error) {
	var files []file
	err := fs.WalkDir(root, "root/etc", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		name := strings.TrimPrefix(path, "root/")
		if entry.IsDir() {
			files = append(files, file{name: name + "/", mode: 0o755})
			return nil
		}
		content, err := root.ReadFile(path)
		files = append(files, file{name: name, mode: 0o644, content: content})
		return err
	})
	return files, err
}

// caRoots returns Mozilla's roots, and not this machine's, which may include private ones.
// It leaves out a root that is trusted only under a condition, since PEM cannot state one.
func caRoots() []byte {
	var roots []byte
	for authority := range bundle.Roots() {
		if authority.Constraint == nil {
			roots = append(roots, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: authority.Certificate})...)
		}
	}
	return roots
}
