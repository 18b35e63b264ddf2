package census

import (
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func TestMergedValuesArePooledAndFilteredRowsAreNot(t *testing.T) {
	shape := Shape{Readings: 1}
	own := &wire.Note{Skipped: 1, Clipped: 2, Merged: 3, Filtered: 4, Rounded: []int64{5}, Gaps: []int64{6}}
	sent := shape.Unpack(shape.Pack(Counters{Tallies: AddTallies(own, own)})).Tallies
	got := slices.Concat([]int64{sent.GetSkipped(), sent.GetClipped(), sent.GetMerged(), sent.GetFiltered()}, sent.GetRounded(), sent.GetGaps())
	if !slices.Equal(got, []int64{2, 4, 6, 0, 10, 12}) {
		t.Errorf("got %v", got)
	}
}
