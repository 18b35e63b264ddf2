package source

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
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

var twoColumns = &wire.Settings{Columns: []*wire.Column{{Name: "a", Max: 99}, {Name: "b", Max: 99}}}

func (f *tail) expect(bad int64, waiting string, want ...uint64) {
	f.Helper()
	var got []uint64
	for {
		feed, _ := Reading{Settings: twoColumns, Source: &wire.Source{Path: f.path, Follow: true}}.Follow(f.cursor, false)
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
	// Each time, what the old one may have had at its end is reported as missing.
	_ = os.Truncate(f.path, 0)
	f.append("a,b\n7,8\n")
	f.expect(1, "", 7, 8)
	_ = os.Truncate(f.path, 0)
	f.append("a,b\n9,1\n")
	f.expect(1, "", 9, 1)

	// One whose header does not fit is never read by the old layout.
	_ = os.Truncate(f.path, 0)
	f.append("b,c\n1,2\n")
	f.expect(1, `no column "a"`)
	_ = os.Truncate(f.path, 0)
	f.append(`{"b": 3, "a": 2}` + "\n")
	f.expect(0, "", 2, 3)
	f.append(`{"a": 4, "b": 5}` + "\n")
	f.expect(0, "", 4, 5)
}

// rotation is a followed file's folder. Each file that it writes is an hour newer than the last.
type rotation struct {
	tail
	clock time.Time
}

func (r *rotation) write(name, rows string) {
	r.clock = r.clock.Add(time.Hour)
	file := tail{T: r.T, path: filepath.Join(filepath.Dir(r.path), name)}
	file.append(rows)
	_ = os.Chtimes(file.path, r.clock, r.clock)
}

func (r *rotation) rename(to string) { _ = os.Rename(r.path, filepath.Join(filepath.Dir(r.path), to)) }

// catchUp reads up to the row 9,9, and starts over from the cursor whenever that moves.
func (r *rotation) catchUp(want ...uint64) {
	r.Helper()
	var got []uint64
	for deadline := time.Now().Add(time.Minute); !slices.Contains(got, 9) && time.Now().Before(deadline); {
		feed, _ := Reading{Settings: twoColumns, Source: &wire.Source{Path: r.path, Follow: true}}.Follow(r.cursor, false)
		var group Group
		for group.Cursor == nil && time.Now().Before(deadline) {
			group = feed.Next(r.Context())
		}
		feed.Close()
		if r.cursor = group.Cursor; group.Bad > 0 {
			r.Error(group.LastBad)
		}
		for _, record := range group.Records {
			got = append(got, record.Values[0])
		}
	}
	if !slices.Equal(got, want) {
		r.Errorf("got the rows %v, want %v", got, want)
	}
}

func TestRotationWhileTheAgentIsDownLosesNoRow(t *testing.T) {
	renamed := func(first, second string) func(*rotation) {
		return func(r *rotation) {
			r.rename(first)
			r.write("log.csv", "b,a\n0,3\n")
			r.rename(second)
		}
	}
	for name, rotate := range map[string]func(*rotation){
		"counting down": renamed("log.csv.2", "log.csv.1"),
		"counting up":   renamed("log.8.csv", "log.10.csv"),
		"dated":         renamed("log.csv-20260131", "log.csv-20260201"),
		"copied and cut short": func(r *rotation) {
			content, _ := os.ReadFile(r.path)
			r.write("log.csv.2", string(content))
			r.write("log.csv.1", "b,a\n0,3\n")
			_ = os.Truncate(r.path, 0)
		},
	} {
		for clock, year := range map[string]int{"steady": 2026, "set back": 1971} {
			t.Run(name+", clock "+clock, func(t *testing.T) {
				t.Parallel()
				r := &rotation{tail{T: t, path: filepath.Join(t.TempDir(), "log.csv")}, time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)}
				r.write("log.csv.3", "a,b\n7,0\n")
				r.clock = time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
				r.write("log.csv", "a,b\n1,0\n")
				r.expect(0, "", 1, 0)
				r.write("log.csv", "2,0\n")
				rotate(r)
				r.write("log2.csv", "a,b\n8,0\n")
				r.write("log.csv.bak", "a,b\n8,0\n")
				r.write("log.csv", "a,b\n9,9\n")
				if year == 2026 {
					r.catchUp(2, 3, 9)
				} else {
					r.catchUp(2, 9) // no file can be shown to be new, so none is read twice
				}
			})
		}
	}
}

func TestCopytruncateUnderAWriterThatDoesNotAppend(t *testing.T) {
	f := &tail{T: t, path: filepath.Join(t.TempDir(), "log.csv")}
	writer, err := os.Create(f.path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = writer.Close() }()
	_, _ = writer.WriteString("a,b\n1,2\n")
	f.expect(0, "", 1, 2)
	for _, hole := range []int64{0, 3 * limits.LineBytes} {
		_ = os.Truncate(f.path, 0)
		_, _ = writer.Seek(hole, io.SeekCurrent)
		_, _ = writer.WriteString("3,4\n")
		f.expect(1, "", 3, 4)
		_, _ = writer.WriteString("5,6\n")
		f.expect(0, "", 5, 6)
	}
}
