package detector

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const minuteMs = 60_000

// excessOf reads a picture of scores: a dot is healthy, and the letters are ever further over the limit.
var excessOf = map[rune]float64{'.': 0.5, 'x': 1.8, 'F': 6, 'W': 74, 'Z': 5000}

func describe(m *wire.Message) string {
	event := "start"
	if m.GetEnded() {
		event = "end"
	} else if m.GetWorse() {
		event = "worse"
	}
	return fmt.Sprintf("%s %d-%d", event, m.GetEpisode().GetFirst().GetRow(), m.GetEpisode().GetLast().GetRow())
}

// feed gives a record a minute by the clock that set fills in, and restarts the pacer from its stored state before each.
func feed(t *testing.T, p *Pacer, picture string, set func(score *wire.Score, ms int64)) string {
	t.Helper()
	var heard []string
	for i, letter := range picture {
		stored, _ := proto.Marshal(p.State)
		p.State = &wire.Pacing{}
		if err := proto.Unmarshal(stored, p.State); err != nil {
			t.Fatal(err)
		}
		score := &wire.Score{Row: int64(i + 1), Excess: excessOf[letter], Flagged: letter != '.', UnixMs: 1}
		set(score, int64(i+1)*minuteMs)
		for _, m := range p.Next(score) {
			heard = append(heard, fmt.Sprint(describe(m), " at ", i+1))
		}
	}
	return strings.Join(heard, ", ")
}

func byDevice(score *wire.Score, ms int64) { score.UnixMs = ms }
func byData(score *wire.Score, ms int64)   { score.DataMs = ms }

func TestWhatAReceiverHears(t *testing.T) {
	for _, c := range []struct {
		after, cooldown int64
		picture, want   string
	}{
		{0, 0, ".xx.x.", "start 2-2 at 2, end 2-3 at 4, start 5-5 at 5, end 5-5 at 6"},
		{3, 0, "xx.xx.xxxx.", "start 7-9 at 9, end 7-10 at 11"},
		{0, 3, "x..x...x", "start 1-1 at 1, end 1-4 at 7, start 8-8 at 8"},
		{5, 10, "xxx......xx....xxxx.............", ""},
		{5, 3, "..F....", "start 3-3 at 3, end 3-3 at 6"},
		// A fault that flickers adds up, and one that comes back stays one episode.
		{5, 4, "xxx.xxx.....", "start 1-7 at 7, end 1-7 at 11"},
		{2, 9, "xx.....xx.........", "start 1-2 at 2, end 1-9 at 18"},
		// Stray flags belong to the episode, and cannot keep it open.
		{3, 10, "xxx.......x...x...x...", "start 1-3 at 3, end 1-11 at 13"},
		{0, 0, "xFWWZZ.", "start 1-1 at 1, worse 1-3 at 3, end 1-6 at 7"},
		{0, 0, "WWx.", "start 1-1 at 1, end 1-3 at 4"},
		{5, 2, "xxW..xxxxxW", "start 1-3 at 3, end 1-3 at 5, start 6-10 at 10, worse 6-11 at 11"},
	} {
		for clock, set := range map[string]func(*wire.Score, int64){"device's": byDevice, "data's": byData} {
			p := &Pacer{After: c.after, Cooldown: time.Duration(c.cooldown) * time.Minute}
			if got := feed(t, p, c.picture, set); got != c.want {
				t.Errorf("after %d, cooldown %dm, by the %s clock, %s gives %q, want %q", c.after, c.cooldown, clock, c.picture, got, c.want)
			}
		}
	}
}

func TestTheCooldownPassesWithNoRecordButOnlyAfterAHealthyOne(t *testing.T) {
	p := &Pacer{After: 3, Cooldown: time.Second}
	if got := feed(t, p, "xxxx", byData); got != "start 1-3 at 3" || p.Idle(time.Hour) != nil {
		t.Errorf("records that are further apart than the cooldown give %q, or an end", got)
	}
	p = &Pacer{Cooldown: 10 * time.Minute}
	feed(t, p, "x...", byData)
	early, due, again := p.Idle(7*time.Minute-time.Millisecond), p.Idle(7*time.Minute), p.Idle(time.Hour)
	if early != nil || len(due) != 1 || describe(due[0]) != "end 1-1" || again != nil {
		t.Errorf("the ends are %v, %v and %v", early, due, again)
	}
}

func TestTimeThatGoesBackHoldsUpNoEnd(t *testing.T) {
	got := feed(t, &Pacer{Cooldown: 2 * time.Minute}, "x....", func(score *wire.Score, ms int64) {
		score.DataMs = ms
		if score.GetRow() == 1 {
			score.DataMs = 1e12
		}
	})
	if got != "start 1-1 at 1, end 1-1 at 4" {
		t.Errorf("an older file gives %q", got)
	}
}

// bench is a detector of one column, whose limit is at 10.
type bench struct {
	*testing.T
	detector  *Detector
	draft     *wire.Draft
	listeners []message.Listener
	row       int64
}

func newBench(t *testing.T, listeners ...message.Listener) *bench {
	b := &bench{T: t, draft: &wire.Draft{}, listeners: listeners}
	s := &wire.Settings{App: "anomaly", Federation: "ours"}
	s.Columns = layout.New(s, []layout.Reading{{Name: "x", Max: 1000}}, 0).Encode()
	b.detector = &Detector{config: Config{TookOver: func(error) {}, Drifts: func([]string) {}, Listeners: func() []message.Listener { return b.listeners }}}
	model := &wire.Detector{
		Means: []float64{0}, Scales: []float64{1}, Eigenvalues: []float64{1}, Eigenvectors: []float64{1}, Kept: 1, Limits: &wire.Score{T2: 100, Residual: 1, Eigenvector: 2},
	}
	if err := b.detector.Adopt(s, model); err != nil {
		t.Fatal(err)
	}
	return b
}

func (b *bench) enter(picture string) {
	for _, letter := range picture {
		b.row++
		x := map[rune]uint64{'.': 1, 'x': 13, 'F': 25, 'W': 86}[letter]
		record := table.Record{Row: b.row, File: "pump.csv", Values: []uint64{x}, Exact: []float64{float64(x)}}
		if _, err := b.detector.Enter(b.Context(), b.draft, slices.Values([]table.Record{record})); err != nil {
			b.Fatal(err)
		}
	}
}

func (b *bench) heard() string {
	var heard []string
	for _, m := range b.draft.GetMessages() {
		heard = append(heard, fmt.Sprint(describe(m), " for ", m.GetLanes()))
	}
	return strings.Join(heard, ", ")
}

func TestEachListenerHasItsOwnPaceAndKeepsItsEpisodeThroughAChange(t *testing.T) {
	b := newBench(t, message.Listener{Lane: 1}, message.Listener{Lane: 2, After: 2, Cooldown: time.Hour})
	b.enter("x...Fx.")
	if b.detector.Cool(b.draft, time.Now()) {
		t.Error("the cooldown has passed at once")
	}
	b.listeners = []message.Listener{{Lane: 2, After: 9, Cooldown: time.Minute}}
	if !b.detector.Cool(b.draft, time.Now().Add(time.Minute)) || len(b.draft.GetPacing()) != 1 {
		t.Errorf("the new cooldown has not passed, or a listener is not forgotten: %v", b.draft.GetPacing())
	}
	if want := "start 1-1 for [1], end 1-1 for [1], start 5-5 for [1 2], end 5-6 for [1], end 5-6 for [2]"; b.heard() != want {
		t.Errorf("the messages are %s, want %s", b.heard(), want)
	}
	if m := b.draft.GetMessages(); m[0].GetId() != m[1].GetId() || m[2].GetId() != m[4].GetId() || m[0].GetId() == m[2].GetId() {
		t.Errorf("the ids are wrong: %v", m)
	}
}

func TestAnEpisodeOfAnEarlierReleaseGetsItsEnd(t *testing.T) {
	for picture, want := range map[string]string{".": "end 1-2 for []", "x.": "end 1-3 for []"} {
		b := newBench(t, message.Listener{Lane: 1})
		b.enter("xx")
		start := b.draft.GetMessages()[0]
		b.draft.Messages = nil
		b.draft.Pacing = nil
		b.enter(picture)
		if end := b.draft.GetMessages()[0]; b.heard() != want || end.GetId() != start.GetId() || end.GetEpisode().GetRecords() != b.row-1 {
			t.Errorf("%s gives %v, want %s", picture, b.draft.GetMessages(), want)
		}
	}
}

func TestAListenerHearsTheSameAloneAndAmongOthers(t *testing.T) {
	random := rand.New(rand.NewPCG(23, 1))
	picture := make([]byte, 600)
	for i := range picture {
		picture[i] = "......xxxxFW"[random.IntN(12)]
	}
	listeners := []message.Listener{{Lane: 1}, {Lane: 2, After: 2}, {Lane: 3}, {Lane: 4, After: 3, Cooldown: time.Hour}}
	together := newBench(t, listeners...)
	together.enter(string(picture))
	for _, listener := range listeners {
		alone := newBench(t, listener)
		alone.enter(string(picture))
		own := slices.DeleteFunc(slices.Clone(together.draft.GetMessages()), func(m *wire.Message) bool { return !slices.Contains(m.GetLanes(), listener.Lane) })
		if len(own) == 0 || !slices.EqualFunc(own, alone.draft.GetMessages(), func(a, b *wire.Message) bool { return describe(a) == describe(b) }) {
			t.Errorf("%+v hears %d messages among others, and alone %s", listener, len(own), alone.heard())
		}
	}
}

func TestOnlyAnOwnersListenerHearsOfAMembersFile(t *testing.T) {
	for owners, want := range map[bool]string{true: "pump.csv", false: ""} {
		b := newBench(t, message.Listener{Lane: 1})
		b.detector.config.OwnersListeners = owners
		b.enter("x")
		if got := message.Of("", "", b.draft.GetMessages()[0]).File; got != want {
			t.Errorf("the file is %q, want %q", got, want)
		}
	}
}
