package main

import (
	"archive/tar"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/validate"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachPlatformHasAValidImageThatIsNotRoot(t *testing.T) {
	dir := t.TempDir()
	program, out := filepath.Join(dir, "program"), filepath.Join(dir, "layout")
	must(t, os.WriteFile(program, []byte("a program"), 0o600))
	must(t, run([]string{out, "1.0", "linux/amd64=" + program, "linux/arm/v6=" + program}))
	top, err := layout.ImageIndexFromPath(out)
	must(t, err)
	must(t, validate.Index(top))
	named, err := top.IndexManifest()
	must(t, err)
	index, err := top.ImageIndex(named.Manifests[0].Digest)
	must(t, err)
	manifest, err := index.IndexManifest()
	must(t, err)
	var found []string
	for _, entry := range manifest.Manifests {
		image, err := index.Image(entry.Digest)
		must(t, err)
		config, err := image.ConfigFile()
		must(t, err)
		found = append(found, entry.Platform.String()+" "+config.Platform().String()+" "+config.Config.User)
	}
	if want := []string{"linux/amd64 linux/amd64 65532:65532", "linux/arm/v6 linux/arm/v6 65532:65532"}; !slices.Equal(found, want) {
		t.Errorf("the images are %q, want %q", found, want)
	}
}

func TestTheImageHasATemporaryFolderAndRoots(t *testing.T) {
	program := filepath.Join(t.TempDir(), "program")
	must(t, os.WriteFile(program, []byte("a program"), 0o600))
	image, err := build(v1.Platform{OS: "linux", Architecture: "amd64"}, program, "1.0")
	must(t, err)
	files := tar.NewReader(mutate.Extract(image))
	modes, contents := map[string]int64{}, map[string][]byte{}
	for header, err := files.Next(); !errors.Is(err, io.EOF); header, err = files.Next() {
		must(t, err)
		name := filepath.Join("/", header.Name)
		modes[name] = header.Mode
		contents[name], err = io.ReadAll(files)
		must(t, err)
	}
	// This is the first place where Go looks on Linux.
	const rootsFile = "/etc/ssl/certs/ca-certificates.crt"
	if modes["/tmp"] != 0o1777 || modes[rootsFile] != 0o644 {
		t.Errorf("the modes are %v", modes)
	}
	var names []string
	for block, rest := pem.Decode(contents[rootsFile]); block != nil; block, rest = pem.Decode(rest) {
		root, err := x509.ParseCertificate(block.Bytes)
		must(t, err)
		names = append(names, root.Subject.CommonName)
	}
	if len(names) < 50 || !slices.Contains(names, "ISRG Root X1") {
		t.Errorf("the roots are %q", names)
	}
}
