package executor

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// However the alerts are cut into fetches, and though the status lags, each run of flagged rows ends once, whole.
func TestAWatcherEndsEachEpisodeOnceAndWhole(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 23))
		var f follower
		var want, got []string
		take := func(state *EpisodeState) {
			if state != nil && !state.Open {
				got = append(got, fmt.Sprint(state.FirstRow, state.LastRow, state.Records, state.Peak, state.Partial))
			}
		}
		now := time.Unix(0, 0)
		row := int64(0)
		for range 6 {
			row += 2 + random.Int64N(5)
			first, peak := row, 0.0
			for range 1 + random.IntN(40) {
				excess := 1 + float64(1+random.IntN(99))
				peak = max(peak, excess)
				take(f.add(results.Alert{Score: results.Score{Device: "d", Row: row, Excess: excess}, Episode: first, Time: now}, now))
				row++
				if random.IntN(3) == 0 {
					take(f.news(&wire.Status{InEpisode: random.IntN(2) == 0}, now.Add(lookEvery)))
					now = now.Add(time.Hour)
					take(f.news(&wire.Status{InEpisode: true}, now))
				}
			}
			want = append(want, fmt.Sprint(first, row-1, row-first, peak, false))
			if random.IntN(2) == 0 {
				now = now.Add(time.Second)
				take(f.news(&wire.Status{}, now))
			}
		}
		take(f.news(&wire.Status{}, now.Add(time.Second)))
		if !slices.Equal(got, want) {
			t.Fatalf("seed %d: the episodes are %q, want %q", seed, got, want)
		}
	}
}

func TestAnEpisodeWhoseStartIsGoneSaysSo(t *testing.T) {
	var f follower
	for row := range int64(2) {
		f.add(results.Alert{Score: results.Score{Row: 300 + row, Excess: 2}, Episode: 100}, time.Time{})
	}
	if state := f.news(&wire.Status{InEpisode: true}, time.Time{}); !state.Partial || !state.Open || state.Records != 2 {
		t.Errorf("the episode is %+v", state)
	}
}

func TestEpisodesEndWithTheirRunOrTheirDevice(t *testing.T) {
	var events []Event
	r := &reporter{events: func(event Event) { events = append(events, event) }}
	r.endOrphans(map[string]string{"kept": "1", "joined anew": "1", "gone": "1"})
	for _, device := range []string{"kept", "joined anew", "gone"} {
		r.episode(&EpisodeState{Episode: Episode{Device: device}, Open: true})
	}
	events = nil
	for range 2 {
		r.endOrphans(map[string]string{"kept": "1", "joined anew": "2"})
	}
	var ended []string
	for _, event := range events {
		ended = append(ended, fmt.Sprint(event.Episode.Device, " ", event.Episode.Open))
	}
	if !slices.Equal(ended, []string{"joined anew false", "gone false"}) {
		t.Errorf("the events are %q", ended)
	}
}
