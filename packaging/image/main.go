// Image writes bouncetail's container image as an OCI archive, with no container
// engine and no base image. "make image" runs it from the top of the source:
//
//	go run ./packaging/image FILE VERSION ARCH...
package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	v1 "github.com/google/go-containerregistry/pkg/v1"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "image:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) < 3 {
		return errors.New("give a file to write, a version, and architectures such as amd64")
	}
	archive, version, arches := args[0], args[1], args[2:]
	// The same source gives the same archive, so no time in it comes from the clock.
	epoch, err := strconv.ParseInt(os.Getenv("SOURCE_DATE_EPOCH"), 10, 64)
	if err != nil {
		return fmt.Errorf("SOURCE_DATE_EPOCH must be a Unix time: %w", err)
	}
	stage, err := os.MkdirTemp("", "bouncetail-image")
	if err != nil {
		return err
	}
	defer os.RemoveAll(stage)

	var images []v1.Image
	for _, arch := range arches {
		binary, err := compile(version, arch, filepath.Join(stage, arch))
		if err != nil {
			return fmt.Errorf("build for %s: %w", arch, err)
		}
		image, err := newImage(binary, version, arch, time.Unix(epoch, 0).UTC())
		if err != nil {
			return err
		}
		images = append(images, image)
	}
	if err := writeArchive(archive, images, filepath.Join(stage, "layout")); err != nil {
		return err
	}
	fmt.Println("created image:", archive)
	return nil
}

func compile(version, arch, path string) ([]byte, error) {
	cmd := exec.Command("make", "-s", "build", "VERSION="+version, "BINARY="+path)
	cmd.Env = append(os.Environ(), "GOOS=linux", "GOARCH="+arch)
	cmd.Stderr = os.Stderr
	if err := cmd.Run(); err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}
