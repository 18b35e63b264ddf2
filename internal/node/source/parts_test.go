package source

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

func TestAWildcardLeadsIntoNoScratchFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), ".data")
	for _, name := range []string{"a.csv", "x/b.csv", "x/.copies/c.csv", "_temporary/0/d.csv", "_2026/e.csv"} {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		plain.Write(t, path, "a,b\n")
	}
	for pattern, want := range map[string]string{
		"**/*.csv":            "_2026/e.csv a.csv x/b.csv",
		"*/.copies/*.csv":     "x/.copies/c.csv",
		"*/.c*/*.csv":         "x/.copies/c.csv",
		"_temporary/**/*.csv": "_temporary/0/d.csv",
	} {
		files, err := Files(&wire.Source{Path: filepath.Join(dir, pattern)})
		if got := strings.ReplaceAll(strings.Join(files, " "), dir+"/", ""); err != nil || got != want {
			t.Errorf("%s gives %s, want %s: %v", pattern, got, want, err)
		}
	}
}

func TestAFollowedFolderSaysThatItHasTooManyFiles(t *testing.T) {
	dir := t.TempDir()
	first := plain.Write(t, filepath.Join(dir, "0.csv"), "a,b\n1,2\n")
	feed := must(Reading{Settings: twoColumns, Source: &wire.Source{Path: filepath.Join(dir, "*.csv"), Follow: true}}.Follow(nil, false))
	defer feed.Close()
	if group := feed.Next(t.Context()); len(group.Records) != 1 {
		t.Fatalf("got %+v", group)
	}
	for i := range limits.Files {
		if err := os.Link(first, filepath.Join(dir, fmt.Sprint(i+1, ".csv"))); err != nil {
			t.Fatal(err)
		}
	}
	if group := feed.Next(t.Context()); !strings.Contains(group.Caution, "more than 10,000 files") {
		t.Errorf("got %+v", group)
	}
}
