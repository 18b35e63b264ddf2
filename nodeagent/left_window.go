package nodeagent

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const keptWindows = 500

// slide is the left node's work in a live job. Panes are disjoint cohorts, each
// opened once, and a window is the sum of the latest.
func (l *left) slide(ctx context.Context) error {
	l.announce()
	if latest := l.register.GetLatest(); latest.GetNumber() > l.outcome.Load().GetLastPane() {
		if err := l.addPane(ctx, latest); err != nil {
			return err
		}
	}
	for opened := time.Now(); ; {
		arrived := l.arrived.Next()
		if outcome := l.outcome.Load(); l.mistuned(outcome) {
			if err := l.setWindow(outcome.GetPanes(), outcome.GetLastPane(), outcome.GetResult()); err != nil {
				return err
			}
		}
		pane, wait := l.duePane(time.Since(opened))
		if pane != nil {
			opened = time.Now()
			if err := l.addPane(ctx, pane); err != nil {
				return err
			}
			arrived = nil
		}
		<-l.turn
		// Looking at every arrival would take a large fleet quadratic time.
		time.Sleep(min(wait, 20*time.Millisecond))
		select {
		case <-arrived:
		case <-time.After(wait):
		case <-ctx.Done():
		}
		if err := l.takeTurn(ctx); err != nil {
			return err
		}
	}
}

func (l *left) takeTurn(ctx context.Context) error {
	select {
	case l.turn <- struct{}{}:
		return ctx.Err()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// duePane returns the next pane, or how long to wait before looking again.
func (l *left) duePane(age time.Duration) (*wire.Cohort, time.Duration) {
	window := terms.Tune(l.settings, l.tuning()).GetWindow()
	pane, crowded := l.fillPane(window.GetRecords())
	records := pane.Records()
	every := time.Duration(window.GetEveryNs())
	wait := time.Second
	reason := ""
	due := crowded || every > 0 && age >= every || window.GetRecords() > 0 && records >= window.GetRecords()
	switch err := l.checkSize(pane); {
	case due && err == nil:
		l.progress.wait("pane", "")
		return pane, 0
	case due:
		_, devices := pane.Size()
		least, _ := exposure.LeastRecords(l.settings)
		reason = fmt.Sprintf("the pane waits for %d records from %d devices, and has %d from %d", least, l.settings.GetMinDevices(), records, devices)
		if records >= least && devices >= l.settings.GetMinDevices() {
			reason = "the pane waits, since " + err.Error()
		}
	case every > 0:
		wait = min(wait, every-age)
	}
	l.progress.wait("pane", reason)
	l.progress.update(func(s *wire.Status) { s.PaneRecords, s.PaneAgeNs = records, int64(age) })
	return nil, wait
}

// fillPane takes a batch from each device in turn, so that a backlog is cut into
// panes of the wanted size that all have many devices. Zero wants all there is.
// crowded says that a device is about to wait for a pane.
func (l *left) fillPane(wanted int64) (pane *wire.Cohort, crowded bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	pane = &wire.Cohort{Number: l.register.GetLatest().GetNumber() + 1}
	least, _ := exposure.LeastRecords(l.settings)
	var open []*wire.Span
	for _, device := range l.roster.Load().devices {
		next := l.register.GetNext()[device.GetName()]
		open = append(open, &wire.Span{Device: device.GetName(), First: next, End: next})
	}
	// The device that goes first changes, so that small panes leave none behind.
	if len(open) > 0 {
		first := int(pane.GetNumber() % int64(len(open)))
		open = slices.Concat(open[first:], open[:first])
	}
	for records := int64(0); len(open) > 0; {
		open = slices.DeleteFunc(open, func(span *wire.Span) bool {
			header := l.header(&wire.BatchID{Device: span.GetDevice(), Seq: span.GetEnd()})
			if header == nil || wanted > 0 && records >= max(wanted, least) && len(pane.Spans) >= int(l.settings.GetMinDevices()) && l.checkOwners(pane) == nil {
				return true
			}
			if span.End == span.First {
				span.Before = header.GetBefore()
				pane.Spans = append(pane.Spans, span)
			}
			span.End++
			span.Records += int64(header.GetRecords())
			records += int64(header.GetRecords())
			crowded = crowded || span.End-span.First >= limits.WaitingBatches
			return false
		})
	}
	return pane, crowded
}

func (l *left) addPane(ctx context.Context, pane *wire.Cohort) error {
	sums, err := l.precompute(ctx, pane)
	if err != nil {
		return err
	}
	if err := sums.Check(l.settings); err != nil {
		return err
	}
	if err := l.storePane(pane, sums); err != nil {
		return err
	}
	outcome := l.outcome.Load()
	panes := append(slices.Clone(outcome.GetPanes()), withThin(pane, sums.Thin))
	return l.setWindow(panes, pane.GetNumber(), outcome.GetResult())
}

// setWindow factors the sum of the latest of the panes, and deletes all other panes.
func (l *left) setWindow(panes []*wire.Cohort, lastPane int64, previous *wire.Result) error {
	tuning := l.tuning()
	settings := terms.Tune(l.settings, tuning)
	panes = panes[max(0, len(panes)-int(settings.GetWindow().GetPanes())):]
	outcome := &wire.Outcome{}
	epoch := l.outcome.Load().GetEpoch() + 1
	least := l.outcome.Load().GetLeastPane()
	for _, pane := range panes {
		least = min(cmp.Or(least, pane.Records()), pane.Records())
	}
	if len(panes) > 0 {
		sums, err := l.sum(panes)
		if err != nil {
			return err
		}
		if outcome, err = l.decompose(settings, join(panes), sums); err != nil {
			return err
		}
		outcome.Result.Panes = int32(len(panes))
		outcome.Result.Epoch = epoch
		outcome.Result.LeastPane = least
		chronicle(outcome.GetResult(), previous, lastPane)
	}
	outcome.Panes = panes
	outcome.LastPane = lastPane
	outcome.Epoch = epoch
	outcome.LeastPane = least
	outcome.Tuning = tuning
	if err := l.Put(outcomeKey, outcome); err != nil {
		return err
	}
	l.outcome.Store(outcome)
	l.announce()
	return l.deletePanesBut(panes)
}

func (l *left) announce() {
	outcome := l.outcome.Load()
	l.epoch.Store(outcome.GetEpoch())
	l.news.Raise()
	l.progress.update(func(s *wire.Status) {
		s.Epoch = outcome.GetEpoch()
		s.Panes = outcome.GetLastPane()
		s.PaneRecords = 0
		s.PaneAgeNs = 0
	})
}

// join lists a window's batches, with one span for each unbroken run of a device's.
func join(panes []*wire.Cohort) *wire.Cohort {
	all := &wire.Cohort{}
	latest := map[string]*wire.Span{}
	for _, pane := range panes {
		for _, span := range pane.GetSpans() {
			if earlier := latest[span.GetDevice()]; earlier != nil && earlier.GetEnd() == span.GetFirst() {
				earlier.End = span.GetEnd()
				earlier.Records += span.GetRecords()
				continue
			}
			latest[span.GetDevice()] = proto.CloneOf(span)
			all.Spans = append(all.Spans, latest[span.GetDevice()])
		}
	}
	slices.SortStableFunc(all.Spans, func(a, b *wire.Span) int { return cmp.Compare(a.GetDevice(), b.GetDevice()) })
	return all
}

func firstComponent(r *wire.Result) (vector []float64) {
	for i := 0; i < len(r.GetComponents()); i += len(r.GetValues()) {
		vector = append(vector, r.GetComponents()[i])
	}
	return vector
}

// chronicle adds a window, with its drift, to the history. One that is factored again keeps its entry.
func chronicle(r, previous *wire.Result, number int64) {
	history := previous.GetHistory()
	if len(history) > 0 && history[len(history)-1].GetNumber() == number {
		r.History = history
		return
	}
	window := &wire.Window{Number: number, UnixMs: time.Now().UnixMilli(), Records: r.GetRecords(), FirstValue: r.GetValues()[0]}
	if previous != nil {
		window.Drift = max(0, 1-math.Abs(floats.Dot(firstComponent(r), firstComponent(previous))))
	}
	r.History = append(slices.Clone(history[max(0, len(history)+1-keptWindows):]), window)
}

// dismiss can drop the panes that hold the device's records. What remains is a sum
// of panes that were each opened whole, so no difference is ever opened.
func (l *left) dismiss(ctx context.Context, d *wire.Dismissal) error {
	if err := l.takeTurn(ctx); err != nil {
		return err
	}
	defer func() { <-l.turn }()
	if err := l.holder.dismiss(ctx, d); err != nil {
		return err
	}
	outcome := l.outcome.Load()
	panes := slices.DeleteFunc(slices.Clone(outcome.GetPanes()), func(pane *wire.Cohort) bool {
		return d.GetPanes() && slices.ContainsFunc(pane.GetSpans(), func(span *wire.Span) bool { return span.GetDevice() == d.GetDevice() })
	})
	if len(panes) == len(outcome.GetPanes()) {
		return l.deletePanesBut(panes)
	}
	// The history was worked out from those panes, so it goes with them.
	return l.setWindow(panes, outcome.GetLastPane(), nil)
}

// mistuned says that an amendment has changed the settings since the window was factored.
func (l *left) mistuned(outcome *wire.Outcome) bool {
	return outcome.GetResult() != nil && !proto.Equal(outcome.GetTuning(), l.tuning())
}

// highestSeq is beyond the number of every batch that was ever in a pane, or dismissed.
func (l *left) highestSeq() (seq int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, next := range l.register.GetNext() {
		seq = max(seq, next)
	}
	return seq
}
