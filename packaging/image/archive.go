package main

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
)

// imageName is what the image is called once it is loaded. An engine that lacks it
// cannot fetch a stranger's image by that name.
const imageName = "localhost/bouncetail:latest"

// writeArchive writes the images under one name, by way of an OCI layout in a new folder.
func writeArchive(archive string, images []v1.Image, folder string) error {
	var platforms v1.ImageIndex = empty.Index
	for _, image := range images {
		config, err := image.ConfigFile()
		if err != nil {
			return err
		}
		platforms = mutate.AppendManifests(platforms, mutate.IndexAddendum{Add: image, Descriptor: v1.Descriptor{Platform: config.Platform()}})
	}
	oci, err := layout.Write(folder, empty.Index)
	if err != nil {
		return err
	}
	names := map[string]string{"org.opencontainers.image.ref.name": imageName, "io.containerd.image.name": imageName}
	if err := oci.AppendIndex(platforms, layout.WithAnnotations(names)); err != nil {
		return err
	}
	manifest, err := dockerManifest(images[0])
	if err != nil {
		return err
	}
	if err := oci.WriteFile("manifest.json", manifest, 0o644); err != nil {
		return err
	}
	packed, err := pack(os.DirFS(folder))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(archive), 0o755); err != nil {
		return err
	}
	return os.WriteFile(archive, packed, 0o644)
}

// dockerManifest returns the file that Docker loads an archive by, unless it keeps its
// images in containerd. It can give a name to only one architecture.
func dockerManifest(image v1.Image) ([]byte, error) {
	manifest, err := image.Manifest()
	if err != nil {
		return nil, err
	}
	entry := tarball.Descriptor{Config: blobPath(manifest.Config), RepoTags: []string{imageName}}
	for _, layer := range manifest.Layers {
		entry.Layers = append(entry.Layers, blobPath(layer))
	}
	return json.Marshal(tarball.Manifest{entry})
}

func blobPath(blob v1.Descriptor) string {
	return path.Join("blobs", blob.Digest.Algorithm, blob.Digest.Hex)
}

// pack is like tar.Writer.AddFS, but leaves out the owners and times, which differ between builds.
func pack(files fs.FS) ([]byte, error) {
	var packed bytes.Buffer
	w := tar.NewWriter(&packed)
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			return w.WriteHeader(&tar.Header{Name: name + "/", Mode: 0o755})
		}
		content, err := fs.ReadFile(files, name)
		if err != nil {
			return err
		}
		if err := w.WriteHeader(&tar.Header{Name: name, Mode: 0o644, Size: int64(len(content))}); err != nil {
			return err
		}
		_, err = w.Write(content)
		return err
	})
	if err != nil {
		return nil, err
	}
	err = w.Close()
	return packed.Bytes(), err
}
