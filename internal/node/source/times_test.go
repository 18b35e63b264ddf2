package source

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// followRows appends each row, and reads on from the cursor, as after a restart.
func followRows(t *testing.T, s *wire.Source, rows ...string) (sum Group) {
	f := &tail{T: t, path: filepath.Join(t.TempDir(), "log.csv")}
	s.Path, s.Follow = f.path, true
	for _, row := range rows {
		f.append(row + "\n")
		feed := must(Reading{Settings: twoColumns, Source: s}.Follow(f.cursor, false))
		g := feed.Next(t.Context())
		feed.Close()
		f.cursor = g.Cursor
		sum.Records = append(sum.Records, g.Records...)
		sum.Bad += g.Bad
		sum.Filtered += g.Filtered
		sum.Merged += g.Merged
		sum.LastBad += g.LastBad
		sum.Caution += g.Caution
	}
	return sum
}

func TestAFollowedFileKeepsTheRepeatedHourAcrossRestarts(t *testing.T) {
	rows := []string{
		"at,a,b\n25/10/2026 01:30,1,1", "25/10/2026 02:00,2,1", "25/10/2026 02:30,3,1", "never,4,1", "25/10/2026 02:00,5,1",
		"25/10/2026 02:15,6,0", "25/10/2026 02:30,7,1", "01/11/2026 02:30,8,1",
	}
	shape := &wire.Shape{Comparisons: []*wire.Shape_Pair{{Name: "b", Value: "> 0"}}}
	g := followRows(t, &wire.Source{Time: "at", TimeZone: "Europe/Berlin", Shape: shape}, rows...)
	var minutes []int64
	for _, record := range g.Records {
		minutes = append(minutes, (record.Time-1792888200_000)/60_000) // from Python's zoneinfo: the first 02:30
	}
	if !slices.Equal(minutes, []int64{-60, -30, 0, 30, 60, 7*24*60 + 60}) || g.Records[0].File != "log.csv" || g.Filtered != 1 ||
		g.Bad != 1 || !strings.Contains(g.LastBad, `row 4, column "at"`) {
		t.Errorf("got the minutes %v, and %+v", minutes, g)
	}
	g = followRows(t, &wire.Source{Shape: &wire.Shape{Align: true, EveryNs: 1800e9, Time: "at"}}, rows...)
	if len(g.Records) != 3 || g.Merged != 6 || !strings.Contains(g.Caution, "time_zone") {
		t.Errorf("with no zone: got %+v", g)
	}
}

func TestMessagesHaveTheirOwnTime(t *testing.T) {
	m := newMosquitto(t, "")
	r := m.reading("tele/#", nil, "a")
	r.Source.Time, r.Source.TimeZone = "Time", "America/Chicago"
	l := m.follow(r, nil)
	m.publish(1, "tele/x\t{\"a\":1}\ntele/x\t{\"Time\":\"2026-12-24T13:05:00\",\"a\":2}\n")
	l.until(func() bool { return len(l.values) > 0 })
	sum := l.sum
	if got := fmt.Sprintf("%d %q %d", sum.Records[0].Time, sum.Records[0].File, sum.Bad); got != `1798139100000 "" 1` { // from Python's zoneinfo
		t.Errorf("got %s", got)
	}
}
