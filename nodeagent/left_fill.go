package nodeagent

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// backlogPatience is how long a backlog waits for the devices that it lacks, since they may be just behind the others.
const backlogPatience = 3 * time.Second

// paneFiller decides when a live job's pane closes, and with which batches. It goes by counts and times alone.
//
// A backlog is cut into panes of the wanted size for as long as each of them has enough devices.
// Otherwise a slow device would set the pace of all, so one pane takes the whole backlog.
type paneFiller struct {
	left *left
	// backlogSince is from when two panes' worth of records have been waiting, or zero.
	backlogSince time.Time
	// prompt counts the panes that have closed since one had to wait for a device.
	prompt int
}

// due returns the next pane, or how long to wait before looking again.
func (f *paneFiller) due(age time.Duration) (*wire.Cohort, time.Duration) {
	l := f.left
	window := terms.Tune(l.settings, l.tuning()).GetWindow()
	wanted := window.GetRecords()
	every := time.Duration(window.GetEveryNs())
	pane := l.fillPane(wanted, nil)
	records := pane.Records()
	old := every > 0 && age >= every
	wait := time.Second
	reason := ""
	switch err := l.checkSize(pane); {
	case !old && (wanted == 0 || records < wanted) && !l.crowded(limits.WaitingBatches):
		f.backlogSince = time.Time{}
		if every > 0 {
			wait = min(wait, every-age)
		}
	case err != nil:
		awaited := l.awaited(pane)
		backlog := f.noteBacklog(records, wanted)
		if backlog || old {
			f.showHeldUp(awaited)
		}
		reason = l.whyPaneWaits(pane, awaited, err)
	default:
		pane, wait = f.withBacklog(pane, wanted, every)
		if pane != nil {
			f.close()
			return pane, 0
		}
	}
	l.progress.wait("pane", reason)
	l.progress.update(func(s *wire.Status) {
		s.PaneRecords = records
		s.PaneAgeNs = int64(age)
	})
	return nil, wait
}

// withBacklog takes a pane that could close. It returns that, or one with all that waits, or else how long to wait for more.
func (f *paneFiller) withBacklog(pane *wire.Cohort, wanted int64, every time.Duration) (*wire.Cohort, time.Duration) {
	l := f.left
	if wanted == 0 {
		return pane, 0
	}
	rest := l.fillPane(wanted, pane)
	least, _ := exposure.LeastRecords(l.settings)
	if rest.Records() < max(wanted, least) {
		f.backlogSince = time.Time{}
		return pane, 0
	}
	f.noteBacklog(pane.Records()+rest.Records(), wanted)
	// A device that scores does not stop reading, so it would soon leave records out.
	pressed := l.grants.Opens(wire.Device, grant.Detector) && l.crowded(limits.WaitingBatches/2)
	if !pressed && l.checkSize(rest) == nil {
		return pane, 0
	}
	f.showHeldUp(l.awaited(rest))
	patience := backlogPatience
	if every > 0 {
		patience = min(patience, every)
	}
	if wait := patience - time.Since(f.backlogSince); wait > 0 && !pressed {
		return nil, wait
	}
	f.backlogSince = time.Time{}
	if all := l.fillPane(0, nil); l.checkSize(all) == nil {
		return all, 0
	}
	return pane, 0
}

func (f *paneFiller) noteBacklog(records, wanted int64) (backlog bool) {
	backlog = wanted > 0 && records >= 2*wanted
	if backlog && f.backlogSince.IsZero() {
		f.backlogSince = time.Now()
	}
	return backlog
}

func (f *paneFiller) showHeldUp(devices []string) {
	if devices != nil {
		f.prompt = 0
		f.left.progress.update(func(s *wire.Status) { s.HeldUpBy = devices })
	}
}

// close keeps the names of the devices that held a pane up for a few more panes, since a slow device is in time for some.
func (f *paneFiller) close() {
	const remembered = 3
	f.prompt++
	if f.prompt == remembered {
		f.left.progress.update(func(s *wire.Status) { s.HeldUpBy = nil })
	}
	f.left.progress.wait("pane", "")
}

// awaited names the devices that have nothing in a pane, if it is short of devices or of owners.
func (l *left) awaited(pane *wire.Cohort) (names []string) {
	_, devices := pane.Size()
	if devices >= l.settings.GetMinDevices() && l.checkOwners(pane) == nil {
		return nil
	}
	present := map[string]bool{}
	for _, span := range pane.GetSpans() {
		present[span.GetDevice()] = true
	}
	for _, device := range l.roster.Load().devices {
		if !present[device.GetName()] {
			names = append(names, device.GetName())
		}
	}
	return names
}

func (l *left) whyPaneWaits(pane *wire.Cohort, awaited []string, refusal error) string {
	records, devices := pane.Size()
	least, _ := exposure.LeastRecords(l.settings)
	reason := fmt.Sprintf("the pane waits for %d records from %d devices, and has %d from %d", least, l.settings.GetMinDevices(), records, devices)
	if records >= least && devices >= l.settings.GetMinDevices() {
		reason = "the pane waits, since " + refusal.Error()
	}
	if awaited != nil {
		reason += "; it has none from " + text.Names(awaited)
	}
	return reason
}

// crowded says that some device has that many batches here, one after another, that are in no pane.
func (l *left) crowded(batches int64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if int64(len(l.held)) < batches {
		return false
	}
	return slices.ContainsFunc(l.roster.Load().devices, func(device *wire.Peer) bool {
		next := l.register.GetNext()[device.GetName()]
		for seq := next + batches - 1; seq >= next; seq-- {
			if l.header(&wire.BatchID{Device: device.GetName(), Seq: seq}) == nil {
				return false
			}
		}
		return true
	})
}

// fillPane takes a batch from each device in turn, so that a backlog is cut into panes of the wanted size
// that all have many devices. Zero wants all there is. The batches of before, which may be nil, count as taken.
func (l *left) fillPane(wanted int64, before *wire.Cohort) *wire.Cohort {
	l.mu.Lock()
	defer l.mu.Unlock()
	pane := &wire.Cohort{Number: l.register.GetLatest().GetNumber() + 1}
	least, _ := exposure.LeastRecords(l.settings)
	next := map[string]int64{}
	maps.Copy(next, l.register.GetNext())
	for _, span := range before.GetSpans() {
		next[span.GetDevice()] = span.GetEnd()
	}
	var open []*wire.Span
	for _, device := range l.roster.Load().devices {
		name := device.GetName()
		open = append(open, &wire.Span{Device: name, First: next[name], End: next[name]})
	}
	// The device that goes first changes, so that small panes leave none behind.
	if len(open) > 0 {
		first := int(pane.GetNumber() % int64(len(open)))
		open = slices.Concat(open[first:], open[:first])
	}
	for records := int64(0); len(open) > 0; {
		open = slices.DeleteFunc(open, func(span *wire.Span) bool {
			header := l.header(&wire.BatchID{Device: span.GetDevice(), Seq: span.GetEnd()})
			large := wanted > 0 && records >= max(wanted, least) && len(pane.Spans) >= int(l.settings.GetMinDevices())
			if header == nil || large && l.checkOwners(pane) == nil {
				return true
			}
			if span.End == span.First {
				span.Before = header.GetBefore()
				pane.Spans = append(pane.Spans, span)
			}
			span.End++
			span.Records += int64(header.GetRecords())
			records += int64(header.GetRecords())
			return false
		})
	}
	return pane
}
