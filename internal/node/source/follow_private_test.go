package source

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func TestUnderPrivacyNoRowOfARewrittenFileIsReadTwice(t *testing.T) {
	const rows = "a,b\n1,2\n3,4\n"
	for _, c := range []struct {
		name, pattern, aside, content string
		inPlace                       bool
		// want counts the records in all. With none more, the feed must say why.
		want int
	}{
		{name: "a longer export", pattern: "log.csv", content: rows + "5,6\n", want: 3},
		{name: "a rotation", pattern: "log.csv", aside: "log.csv.1", content: "a,b\n5,6\n", want: 3},
		{name: "a corrected export", pattern: "log.csv", content: "a,b\n1,9\n3,4\n", want: 2},
		{name: "a correction in place", pattern: "log.csv", content: "a,b\n1,9\n3,4\n", inPlace: true, want: 2},
		{name: "a corrected part", pattern: "*.csv", content: "a,b\n1,9\n3,4\n", want: 2},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			file := &tail{T: t, path: filepath.Join(dir, "log.csv")}
			file.append(rows)
			settings := proto.CloneOf(twoColumns)
			settings.Privacy = &wire.Privacy{Epsilon: 1}
			settings.Edition = 1
			feed, err := Reading{Settings: settings, Source: &wire.Source{Path: filepath.Join(dir, c.pattern), Follow: true}}.Follow(nil, false)
			if err != nil {
				t.Fatal(err)
			}
			defer feed.Close()
			got := len(feed.Next(t.Context()).Records)
			switch {
			case c.inPlace:
				err = os.Truncate(file.path, 0)
			case c.aside != "":
				err = os.Rename(file.path, filepath.Join(dir, c.aside))
			default:
				err = os.Remove(file.path)
			}
			if err != nil {
				t.Fatal(err)
			}
			file.append(c.content)
			var group Group
			for group.Records == nil && group.Waiting == "" {
				group = feed.Next(t.Context())
			}
			got += len(group.Records)
			if got != c.want || strings.Contains(group.Waiting, "was rewritten") != (c.want == 2) {
				t.Errorf("got %d records, want %d; the feed says %q", got, c.want, group.Waiting)
			}
		})
	}
}
