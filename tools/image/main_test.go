package main

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-containerregistry/pkg/v1/layout"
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
