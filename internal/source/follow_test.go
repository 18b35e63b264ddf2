package source

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/limits"
	"github.com/fogsvd/fogsvd/internal/wire"
)

// tail follows one file. It reopens the feed from its cursor before each read, as a restart does.
type tail struct {
	*testing.T
	path   string
	cursor *wire.Cursor
}

func (f *tail) append(content string) {
	file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		f.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	_, _ = file.WriteString(content)
}

func (f *tail) expect(bad int64, waiting string, want ...uint64) {
	f.Helper()
	settings := &wire.Settings{Columns: []*wire.Column{{Name: "a", Max: 99}, {Name: "b", Max: 99}}}
	var got []uint64
	for {
		feed, _ := OpenFeed(settings, &wire.Source{Path: f.path, Follow: true}, f.cursor, nil)
		group := feed.Next(f.Context())
		feed.Close()
		for _, record := range group.Records {
			got = append(got, record.Values...)
		}
		if bad -= group.Bad; group.Cursor != nil {
			f.cursor = group.Cursor
			continue
		}
		if !slices.Equal(got, want) || bad != 0 || !strings.Contains(group.Waiting, waiting) || (waiting == "") != group.Listening {
			f.Fatalf("got %v, waiting %q, and %d bad rows too few; want %v", got, group.Waiting, bad, want)
		}
		return
	}
}

func TestFollowingAcrossRestarts(t *testing.T) {
	f := &tail{T: t, path: filepath.Join(t.TempDir(), "log.csv")}
	f.expect(0, "is not there")
	f.append("b;a\r\n")
	f.expect(0, "")
	f.append("2;1\r\n4;")
	f.expect(0, "", 1, 2)
	f.append("3\r")
	f.expect(0, "", 3, 4)
	// What a power cut leaves, a line with no end, and a value out of range.
	f.append("\n\x00\x00\x00\n" + strings.Repeat("9", 2*limits.LineBytes+5) + ";1\n100;1\n6;5\n")
	f.expect(3, "", 5, 6)

	// A new file of the same length is not the old one, and has its own header.
	_ = os.Truncate(f.path, 0)
	f.append("a,b\n7,8\n")
	f.expect(0, "", 7, 8)
	_ = os.Truncate(f.path, 0)
	f.append("a,b\n9,1\n")
	f.expect(0, "", 9, 1)

	// One whose header does not fit is never read by the old layout.
	_ = os.Truncate(f.path, 0)
	f.append("b,c\n1,2\n")
	f.expect(0, `no column "a"`)
	_ = os.Truncate(f.path, 0)
	f.append(`{"b": 3, "a": 2}` + "\n")
	f.expect(0, "", 2, 3)
	f.append(`{"a": 4, "b": 5}` + "\n")
	f.expect(0, "", 4, 5)
}
