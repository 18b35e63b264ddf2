package series

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// reading has one lag or more of two columns. The first is each row's own number, and the second a secret.
func reading(path string, lags int, protect bool, shard, shards int64) source.Reading {
	s := &wire.Settings{ProtectRecords: protect, OnMissing: "skip"}
	s.Columns = layout.New(s, []layout.Reading{{Name: "row", Max: 1000}, {Name: "secret", Max: 1 << 20}}, lags).Encode()
	return source.Reading{Settings: s, Source: &wire.Source{Path: path, Shard: shard, Shards: shards}}
}

// file has a gap in every seventh row. It returns the usable ones.
func file(t *testing.T, rows int) (path string, usable [][]uint64) {
	random, content := rand.New(rand.NewPCG(1, 2)), "row,secret\n"
	for row := 1; row <= rows; row++ {
		if row%7 == 0 {
			content += fmt.Sprintf("%d,\n", row)
			continue
		}
		secret := random.Uint64N(1 << 20)
		content += fmt.Sprintf("%d,%d\n", row, secret)
		usable = append(usable, []uint64{uint64(row), secret})
	}
	return plain.Write(t, filepath.Join(t.TempDir(), "f.csv"), content), usable
}

func all(t *testing.T, r source.Reading, open func(source.Reading) (table.Source, error)) (records []table.Record) {
	t.Helper()
	from, err := open(r)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = from.Close() }()
	for {
		record, err := from.Next()
		if errors.Is(err, io.EOF) {
			return records
		} else if err != nil {
			t.Fatal(err)
		}
		record.Values = slices.Clone(record.Values)
		records = append(records, record)
	}
}

func TestNoRowIsInTwoBlocksAndEachIsScoredOnce(t *testing.T) {
	path, usable := file(t, 100)
	for lags := 1; lags <= 3; lags++ {
		for shards := int64(1); shards <= 4; shards++ {
			shared, scored := map[uint64]int{}, map[int64]int{}
			for shard := int64(1); shard <= shards; shard++ {
				r := reading(path, lags, true, shard, shards)
				records := all(t, r, Open)
				for _, record := range records {
					for row := range slices.Chunk(record.Values, 2) {
						shared[row[0]]++
					}
				}
				for _, record := range all(t, r, OpenScored) {
					scored[record.Row]++
				}
				found, err := new(source.Inspector).Inspect(r)
				blocks := int64(100 / (lags + 1))
				if err != nil || found.GetRows() != blocks || found.GetExpectedRecords() < int64(len(records)) || found.GetExpectedRecords() > blocks/shards+1 {
					t.Errorf("%d lags, shard %d/%d: %d records, and the preflight says %v, %v", lags, shard, shards, len(records), found, err)
				}
			}
			for i, row := range usable {
				inBlock := i < len(usable)-len(usable)%(lags+1)
				if shared[row[0]] != int(bit(inBlock)) || scored[int64(row[0])] != int(bit(i >= lags)) {
					t.Errorf("%d lags, %d shards: row %d is shared %d times, and scored %d", lags, shards, row[0], shared[row[0]], scored[int64(row[0])])
				}
			}
		}
	}
}

func TestBlocksOutlastARestartAtAnyRow(t *testing.T) {
	path, _ := file(t, 60)
	r := reading(path, 2, true, 2, 3)
	_, whole := New(r)
	var got []table.Record
	var stored []byte
	for _, row := range all(t, whole, source.Reading.Open) {
		draft := &wire.Draft{}
		if err := proto.Unmarshal(stored, draft); err != nil {
			t.Fatal(err)
		}
		joiner, _ := New(r)
		joiner.Earlier = draft.GetEarlier()
		record, ok := joiner.Join(row)
		if ok && !record.Outside {
			got = append(got, record)
		}
		stored, _ = proto.Marshal(&wire.Draft{Earlier: joiner.Earlier})
	}
	if want := all(t, r, Open); len(want) != 6 || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// Under sliding lags, a column's sums and its lag's differ by just the last and the first row.
func TestTheEndsFollowFromSlidingLagsAndNotFromBlocks(t *testing.T) {
	path, usable := file(t, 100)
	for _, blocks := range []bool{false, true} {
		var difference, ofSquares float64
		for _, record := range all(t, reading(path, 1, blocks, 1, 1), Open) {
			own, lagged := float64(record.Values[1]), float64(record.Values[3])
			difference += own - lagged
			ofSquares += own*own - lagged*lagged
		}
		first, last := (ofSquares/difference-difference)/2, (ofSquares/difference+difference)/2
		if !blocks && (first != float64(usable[0][1]) || last != float64(usable[len(usable)-1][1])) {
			t.Errorf("sliding lags give %g and %g, which are not the ends", first, last)
		}
		if blocks && slices.ContainsFunc(usable, func(row []uint64) bool {
			return float64(row[1]) == math.Round(first) || float64(row[1]) == math.Round(last)
		}) {
			t.Errorf("blocks give %g and %g, of which one is a reading", first, last)
		}
	}
}

func TestLevelsAreSpreadWithTheirLagsAndGaps(t *testing.T) {
	s := &wire.Settings{OnMissing: "mean"}
	s.Columns = layout.New(s, []layout.Reading{{Name: "mode", Max: 1, Levels: []string{"off", "on"}}, {Name: "x", Max: 9}}, 1).Encode()
	path := plain.Write(t, filepath.Join(t.TempDir(), "f.csv"), "mode,x\non,1\n,2\nstray,3\n")
	records := all(t, source.Reading{Settings: s, Source: &wire.Source{Scored: &wire.Source{Path: path}}}, OpenScored)
	got := fmt.Sprint(records[0].Values, records[0].Exact, records[0].Outside, records[1].Exact, records[1].Outside)
	if want := "[0 0 2 0 1 1 1 1 0 0 0 0] [NaN NaN 2 0 1 1] false [0 0 3 NaN NaN 2] true"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSyntheticRowsGiveEachLevelAndAllTheirBlocks(t *testing.T) {
	s := &wire.Settings{ProtectRecords: true}
	s.Columns = layout.New(s, []layout.Reading{{Name: "mode", Levels: strings.Fields("a b c d e f")}}, 1).Encode()
	records := all(t, source.Reading{Settings: s, Source: &wire.Source{Kind: "synthetic", Synthetic: 100}}, Open)
	counts := make([]uint64, 12)
	for _, record := range records {
		for j, value := range record.Values {
			counts[j] += value
		}
	}
	if len(records) != 100 || slices.Min(counts) < 5 {
		t.Errorf("%d records have these counts of each level: %v", len(records), counts)
	}
}
