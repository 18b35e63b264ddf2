package detector

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// watched is a device with a clock of its own, which counts seconds.
type watched struct {
	t       *testing.T
	store   *store.Memory
	lookout *Lookout
	box     *LapseBox
	// saved is the draft as it was last stored.
	draft, saved *wire.Draft
	row          int64
}

func newWatched(t *testing.T) *watched {
	w := &watched{t: t, store: &store.Memory{}, saved: &wire.Draft{}}
	w.restart()
	return w
}

func (w *watched) restart() {
	w.draft = proto.CloneOf(w.saved)
	w.lookout = NewLookout(Config{Announces: func() bool { return true }})
	w.lookout.Silence = time.Minute
	w.lookout.Freezing = true
	box, err := OpenLapseBox(w.store)
	if err != nil {
		w.t.Fatal(err)
	}
	w.box = box
	w.keep()
}

func (w *watched) keep() {
	if err := w.box.Take(w.draft); err != nil {
		w.t.Fatal(err)
	}
}

func (w *watched) look(second int64, readings ...float64) {
	var rows []table.Record
	for _, reading := range readings {
		w.row++
		rows = append(rows, table.Record{Row: w.row, Values: []uint64{0}, Exact: []float64{reading}})
	}
	urgent := w.lookout.Look(w.draft, rows, time.Unix(second, 0))
	if urgent {
		w.saved = proto.CloneOf(w.draft)
	}
	w.keep()
}

func (w *watched) has(want ...string) {
	w.t.Helper()
	var got []string
	for _, lapse := range w.box.From(1) {
		first, last := lapse.GetEpisode().GetFirst(), lapse.GetEpisode().GetLast()
		got = append(got, fmt.Sprintf("%s rows %d-%d seconds %d-%d ended %t",
			first.GetKind(), first.GetRow(), last.GetRow(), first.GetUnixMs()/1000, last.GetUnixMs()/1000, lapse.GetEnded()))
	}
	if !slices.Equal(got, want) {
		w.t.Errorf("the lapses are %q, want %q", got, want)
	}
}

func TestSilenceLastsFromOneRecordToTheNext(t *testing.T) {
	w := newWatched(t)
	w.look(100, 1, 2)
	w.look(159)
	w.has()
	w.look(160)
	w.restart()
	w.look(170)
	w.has("silent rows 2-2 seconds 100-100 ended false")
	w.look(500, 3)
	w.has("silent rows 2-2 seconds 100-500 ended true")
	messages := w.draft.GetMessages()
	if len(messages) != 2 || messages[0].GetId() != messages[1].GetId() || messages[0].GetEnded() || !messages[1].GetEnded() {
		t.Errorf("the messages are %v", messages)
	}
}

func TestADeviceThatNeverHasARecordIsSilentUntilTheSettingGoes(t *testing.T) {
	w := newWatched(t)
	w.look(100)
	w.look(160)
	if kind := LapseOf(w.draft); kind != "silent" {
		t.Errorf("the device is %q", kind)
	}
	w.lookout.Silence = 0
	w.look(170)
	w.lookout.Silence = time.Minute
	w.look(900)
	w.has("silent rows 0-0 seconds 100-170 ended true")
}

func TestOnlyALongStopOfTheAgentIsSilence(t *testing.T) {
	w := newWatched(t)
	for second := range int64(1000) {
		w.look(100+second, float64(second))
	}
	w.restart()
	w.look(1140)
	w.look(1141, 1)
	w.look(1300, 2) // the device was busy, and the record waited
	w.has()
	w.restart()
	w.look(1400, 3)
	w.has("silent rows 1002-1002 seconds 1300-1400 ended true")
}

func TestAFrozenEpisodeOutlastsARestartAndASilence(t *testing.T) {
	w := newWatched(t)
	for i := range 200 {
		w.look(100, float64(i))
	}
	w.look(110, slices.Repeat([]float64{199}, 29)...)
	w.has()
	w.look(120, 199)
	w.restart()
	w.look(130, 199, 199)
	w.has("frozen rows 201-232 seconds 110-130 ended false")
	w.look(190)
	w.look(200, 5)
	w.has("silent rows 232-232 seconds 130-200 ended true", "frozen rows 201-232 seconds 110-130 ended true")
}

func TestOnlyTheLatestLapsesAreKept(t *testing.T) {
	w := newWatched(t)
	w.lookout.Look(w.draft, nil, time.Unix(1, 0))
	for i := range int64(mostLapses + 5) {
		now := time.Unix(100*(i+1), 0)
		w.lookout.Look(w.draft, nil, now)
		w.lookout.Look(w.draft, []table.Record{{Row: i + 1}}, now)
	}
	w.keep()
	kept := w.box.From(1)
	if len(kept) != mostLapses || kept[0].GetEpisode().GetFirst().GetRow() != 5 || w.box.From(0) != nil {
		t.Errorf("%d are kept, from %v", len(kept), kept[0])
	}
}
