package nodeagent

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/proto"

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
	filler := &paneFiller{left: l}
	roll := &rollCall{left: l}
	for opened := time.Now(); ; {
		arrived := l.arrived.Next()
		if outcome := l.outcome.Load(); l.mistuned(outcome) {
			if err := l.setWindow(outcome.GetPanes(), outcome.GetLastPane(), outcome.GetResult()); err != nil {
				return err
			}
		}
		roll.take()
		pane, wait := filler.due(time.Since(opened))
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
	panes := append(slices.Clone(outcome.GetPanes()), withThin(l.splitAtGaps(pane), sums.Thin))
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

// continues says that no batch and no record lies between two spans of a device.
func continues(earlier, later *wire.Span) bool {
	return earlier.GetEnd() == later.GetFirst() && earlier.GetBefore()+earlier.GetRecords() == later.GetBefore()
}

// splitAtGaps returns the latest pane with a span for each unbroken run of records, so that a window
// can say which records it has. There is a gap wherever a device had no room for some.
func (l *left) splitAtGaps(pane *wire.Cohort) *wire.Cohort {
	batches := &wire.Cohort{}
	for _, span := range pane.GetSpans() {
		// The shares of a device that has been dismissed are gone.
		if l.Header(&wire.BatchID{Device: span.GetDevice(), Seq: span.GetFirst()}) == nil {
			batches.Spans = append(batches.Spans, span)
			continue
		}
		for seq := span.GetFirst(); seq < span.GetEnd(); seq++ {
			header := l.Header(&wire.BatchID{Device: span.GetDevice(), Seq: seq})
			batches.Spans = append(batches.Spans, &wire.Span{
				Device: span.GetDevice(), First: seq, End: seq + 1, Before: header.GetBefore(), Records: int64(header.GetRecords()),
			})
		}
	}
	return &wire.Cohort{Number: pane.GetNumber(), Spans: join([]*wire.Cohort{batches}).GetSpans()}
}

// join lists a window's batches, with one span for each unbroken run of a device's.
func join(panes []*wire.Cohort) *wire.Cohort {
	all := &wire.Cohort{}
	latest := map[string]*wire.Span{}
	for _, pane := range panes {
		for _, span := range pane.GetSpans() {
			if earlier := latest[span.GetDevice()]; earlier != nil && continues(earlier, span) {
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
