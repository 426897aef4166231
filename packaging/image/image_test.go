package main

import (
	"archive/tar"
	"bytes"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/validate"

	"github.com/bouncetail/bouncetail/config"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newArchive(t *testing.T) (path string, content []byte) {
	var images []v1.Image
	for _, arch := range []string{"amd64", "arm64"} {
		image, err := newImage([]byte("a binary for "+arch), "1.0.0", arch, time.Unix(1_800_000_000, 0))
		check(t, err)
		images = append(images, image)
	}
	path = filepath.Join(t.TempDir(), "dist", "image.tar")
	check(t, writeArchive(path, images, t.TempDir()))
	content, err := os.ReadFile(path)
	check(t, err)
	return path, content
}

// unpack returns the folder that it has unpacked into, and the headers by name.
func unpack(t *testing.T, archive io.Reader) (string, map[string]*tar.Header) {
	folder := t.TempDir()
	headers := map[string]*tar.Header{}
	for r := tar.NewReader(archive); ; {
		header, err := r.Next()
		if errors.Is(err, io.EOF) {
			return folder, headers
		}
		check(t, err)
		headers[filepath.Clean(header.Name)] = header
		content, err := io.ReadAll(r)
		check(t, err)
		if header.Typeflag == tar.TypeDir {
			check(t, os.Mkdir(filepath.Join(folder, header.Name), 0o755))
		} else {
			check(t, os.WriteFile(filepath.Join(folder, header.Name), content, 0o644))
		}
	}
}

func TestTheArchiveHasAnImageForEachArchitecture(t *testing.T) {
	path, content := newArchive(t)
	if _, again := newArchive(t); !bytes.Equal(content, again) {
		t.Error("a second build differs")
	}
	forDocker, err := tarball.ImageFromPath(path, nil)
	check(t, err)
	check(t, validate.Image(forDocker))

	folder, _ := unpack(t, bytes.NewReader(content))
	top, err := layout.ImageIndexFromPath(folder)
	check(t, err)
	check(t, validate.Index(top))
	named, err := top.IndexManifest()
	check(t, err)
	index, err := top.ImageIndex(named.Manifests[0].Digest)
	check(t, err)
	platforms, err := index.IndexManifest()
	check(t, err)
	if len(platforms.Manifests) != 2 {
		t.Fatalf("got %d images", len(platforms.Manifests))
	}
	for _, platform := range platforms.Manifests {
		image, err := index.Image(platform.Digest)
		check(t, err)
		files, headers := unpack(t, mutate.Extract(image))
		binary, err := os.ReadFile(filepath.Join(files, settings.Entrypoint[0]))
		check(t, err)
		if string(binary) != "a binary for "+platform.Platform.Architecture {
			t.Errorf("%s has %q", platform.Platform, binary)
		}
		cfg, err := config.Load(filepath.Join(files, "etc/bouncetail/config.toml"))
		check(t, err)
		_, isVolume := settings.Volumes[cfg.StateDir]
		state := headers[cfg.StateDir[1:]]
		if !isVolume || state.Uid == 0 || fmt.Sprint(state.Uid, ":", state.Gid) != settings.User {
			t.Errorf("the state's folder is no volume of the image's user: %+v", state)
		}
		roots, err := os.ReadFile(filepath.Join(files, "etc/ssl/certs/ca-certificates.crt"))
		check(t, err)
		if !x509.NewCertPool().AppendCertsFromPEM(roots) || bytes.Count(roots, []byte("BEGIN")) < 50 {
			t.Error("the CA roots are missing")
		}
	}
}

func TestTheDockerfileHasTheSameSettings(t *testing.T) {
	asJSON := func(words []string) []byte {
		text, err := json.Marshal(words)
		check(t, err)
		return text
	}
	health := settings.Healthcheck
	want := []string{
		"USER " + settings.User,
		"ENV " + strings.Join(settings.Env, " "),
		fmt.Sprintf("HEALTHCHECK --interval=%v --timeout=%v CMD %s", health.Interval, health.Timeout, asJSON(health.Test[1:])),
		fmt.Sprintf("ENTRYPOINT %s", asJSON(settings.Entrypoint)),
		fmt.Sprintf("CMD %s", asJSON(settings.Cmd)),
	}
	for volume := range settings.Volumes {
		want = append(want, "VOLUME "+volume)
	}
	for port := range settings.ExposedPorts {
		want = append(want, "EXPOSE "+port)
	}
	dockerfile, err := os.ReadFile("../../Dockerfile")
	check(t, err)
	for _, line := range want {
		if !strings.Contains(string(dockerfile), "\n"+line+"\n") {
			t.Errorf("the Dockerfile lacks the line %s", line)
		}
	}
}
