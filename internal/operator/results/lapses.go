package results

import (
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// A lapse is a silent or frozen episode. It has no flagged records, and so no peak and no blame.

// A summary lists this many of the latest lapses.
const topLapses = 10

func (e Episode) isLapse() bool { return e.Kind == app.Silent || e.Kind == app.Frozen }

// LapsesOf returns the lapses in a live device's answer, which may be nil. One that goes on has no End.
func LapsesOf(device string, box *wire.Alerts) (lapses []Episode) {
	for _, sent := range box.GetLapses() {
		lapse := lapseOf(device, sent.GetEpisode())
		lapse.Start = time.UnixMilli(sent.GetEpisode().GetFirst().GetUnixMs()).UTC()
		if sent.GetEnded() {
			lapse.End = time.UnixMilli(sent.GetEpisode().GetLast().GetUnixMs()).UTC()
		}
		lapses = append(lapses, lapse)
	}
	return lapses
}

func lapseOf(device string, sent *wire.Episode) Episode {
	first, last := sent.GetFirst(), sent.GetLast()
	return Episode{
		Device: device, Kind: first.GetKind(), Records: sent.GetRecords(),
		FirstRow: first.GetRow(), LastRow: last.GetRow(), PeakRow: first.GetRow(), FirstID: first.GetId(), LastID: last.GetId(),
		DataStart: app.DataTime(first), DataEnd: app.DataTime(last), File: first.GetFile(),
	}
}

// lapseKey tells one lapse from all others, of any run.
type lapseKey struct {
	device, kind string
	row, startMs int64
}

func (e Episode) lapseKey() lapseKey {
	return lapseKey{device: e.Device, kind: e.Kind, row: e.FirstRow, startMs: e.Start.UnixMilli()}
}

// AddLapses adds those that the devices hold, or brings their rows up to date. It reports whether that changes the file.
func (f *AlertFiles) AddLapses(lapses []Episode) (changed bool) {
	positions := map[lapseKey]int{}
	for i, episode := range f.episodes {
		positions[episode.lapseKey()] = i
	}
	f.heldLapses = map[lapseKey]bool{}
	for _, lapse := range lapses {
		key := lapse.lapseKey()
		f.heldLapses[key] = true
		i, there := positions[key]
		if !there {
			f.episodes = append(f.episodes, lapse)
			changed = true
		} else if saved := f.episodes[i]; !saved.End.Equal(lapse.End) || saved.Records < lapse.Records {
			f.episodes[i] = lapse
			changed = true
		}
	}
	return changed
}

// isOf says that a lapse belongs to the run. The clock of a device that still holds it need not agree.
func (f *AlertFiles) isOf(run Run, lapse Episode) bool {
	return f.heldLapses[lapse.lapseKey()] || !lapse.Start.Before(run.Started)
}

// sumUpLapses returns a summary of the run's lapses alone.
func (f *AlertFiles) sumUpLapses(run Run) (summary Summary) {
	for _, episode := range f.episodes {
		if episode.isLapse() && f.isOf(run, episode) {
			summary.addEpisode(episode)
		}
	}
	return summary
}

// keepEpisode keeps the worst faults of a list, worst first, and after them its latest lapses.
func keepEpisode(list []Episode, episode Episode) []Episode {
	split := slices.IndexFunc(list, Episode.isLapse)
	if split < 0 {
		split = len(list)
	}
	faults, lapses := list[:split], slices.Clone(list[split:])
	if episode.isLapse() {
		lapses = append(lapses, episode)
		slices.SortStableFunc(lapses, func(a, b Episode) int { return a.Start.Compare(b.Start) })
	} else {
		faults = keepWorst(faults, episode, topEpisodes, func(e Episode) float64 { return e.Peak })
	}
	return append(faults, lapses[max(0, len(lapses)-topLapses):]...)
}

// AddFrozen writes the frozen episodes of one device of a batch job.
func (w *Scores) AddFrozen(device string, frozen []*wire.Episode) {
	for _, sent := range frozen {
		lapse := lapseOf(device, sent)
		lapse.Kind = app.Frozen
		lapse.write(w.episodes)
		w.summary.addEpisode(lapse)
	}
}
