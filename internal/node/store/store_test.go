package store

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestEntriesSurviveAndDamageShows(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "store")
	d, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(d.Put("b-1", []byte("one")), d.Put("a", nil), d.Put("b-2", []byte("two")), d.Delete("a"), d.Delete("a"),
		os.WriteFile(filepath.Join(dir, ".b-3-cut-short"), nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	d, _ = Open(dir)
	value, err := d.Get("b-1")
	if names, _ := d.names(""); err != nil || string(value) != "one" || !slices.Equal(names, []string{"b-1", "b-2"}) {
		t.Errorf("got %q, %q, %v", value, names, err)
	}
	if _, err := d.Get("a"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a deleted entry gives %v", err)
	}
	path := filepath.Join(dir, "b-1")
	whole, _ := os.ReadFile(path)
	other, _ := os.ReadFile(filepath.Join(dir, "b-2"))
	damages := [][]byte{other}
	for i := range whole {
		flipped := slices.Clone(whole)
		flipped[i] ^= 4
		damages = append(damages, flipped, whole[:i])
	}
	for _, damaged := range damages {
		_ = os.WriteFile(path, damaged, 0o600)
		if _, err := d.Get("b-1"); err == nil || !strings.Contains(err.Error(), "--rerun") {
			t.Errorf("%q gives %v", damaged, err)
		}
	}
}
