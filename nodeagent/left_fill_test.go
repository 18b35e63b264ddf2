package nodeagent

import (
	"slices"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// newFiller fills panes of 100 records from two devices, of which it holds so many batches of 10.
func newFiller(t *testing.T, change func(*wire.Settings), batches ...int64) *paneFiller {
	r := newBench(t, wire.Right, change).agent.current.Load()
	h := &holder{run: r, held: map[string]*wire.Part{}, register: &wire.Ledger{}}
	for i, device := range []string{wire.Device, "device 2"} {
		for seq := range batches[i] {
			id := &wire.BatchID{Device: device, Seq: seq}
			part := &wire.Part{Header: &wire.Header{Id: id, Records: 10, Before: 10 * seq}}
			h.held[batchKey(partPrefix, id)] = part
			h.held[batchKey(maskedPrefix, id)] = part
		}
	}
	return &paneFiller{left: &left{holder: h}}
}

func liveDetector(s *wire.Settings) {
	live(s)
	s.App = "anomaly"
	s.Normalize = "zscore"
}

func TestAPaneTakesTheBacklogOnlyWhereItWouldFallBehind(t *testing.T) {
	const half = limits.WaitingBatches / 2
	for name, c := range map[string]struct {
		change  func(*wire.Settings)
		batches []int64
		// atOnce and later are the pane's records, before and after the left node has waited. Zero is no pane.
		atOnce, later int64
		heldUpBy      []string
	}{
		"no backlog":                 {live, []int64{14, 1}, 100, 100, nil},
		"an even backlog":            {live, []int64{50, 50}, 100, 100, nil},
		"a slow device":              {live, []int64{50, 1}, 0, 510, []string{"device 2"}},
		"a silent device":            {live, []int64{50, 0}, 0, 0, []string{"device 2"}},
		"half a buffer":              {live, []int64{half, half}, 100, 100, nil},
		"half a detector's buffer":   {liveDetector, []int64{half, half}, 20 * half, 20 * half, nil},
		"a detector's silent device": {liveDetector, []int64{2 * half, 0}, 0, 0, []string{"device 2"}},
	} {
		f := newFiller(t, c.change, c.batches...)
		atOnce, _ := f.due(0)
		f.backlogSince = time.Now().Add(-backlogPatience)
		later, _ := f.due(0)
		heldUpBy := f.left.progress.snapshot().GetHeldUpBy()
		if atOnce.Records() != c.atOnce || later.Records() != c.later || !slices.Equal(heldUpBy, c.heldUpBy) {
			t.Errorf("%s: the pane has %d records, and later %d, and is held up by %q", name, atOnce.Records(), later.Records(), heldUpBy)
		}
	}
}

func TestAPaneIsSplitWhereRecordsWereLeftOut(t *testing.T) {
	l := newFiller(t, live, 4, 1).left
	for seq := int64(2); seq < 4; seq++ {
		l.Header(&wire.BatchID{Device: wire.Device, Seq: seq}).Before += 500
	}
	var got [][2]int64
	for _, span := range l.splitAtGaps(l.fillPane(0, nil)).GetSpans() {
		got = append(got, [2]int64{span.GetBefore(), span.GetRecords()})
	}
	if want := [][2]int64{{0, 20}, {520, 20}, {0, 10}}; !slices.Equal(got, want) {
		t.Errorf("the spans are %v, want %v", got, want)
	}
}
