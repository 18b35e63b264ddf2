package nodeagent

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/text"
	"github.com/fogsvd/fogsvd/internal/wire"
)

const outcomeKey = "outcome"

// left drives the job once the records are in: it forms the cohort, opens its
// Gram matrix, factors it, and sets up the app's projection.
type left struct {
	*holder
	outcome atomic.Pointer[wire.Outcome]
	// epoch is that of the outcome, once devices can use it.
	epoch atomic.Int64
	news  signal
}

func newLeft(r *run) (*left, error) {
	h, err := newHolder(r)
	if err != nil {
		return nil, err
	}
	l, outcome := &left{holder: h}, &wire.Outcome{}
	if err = get(r.store, outcomeKey, outcome); errors.Is(err, fs.ErrNotExist) {
		return l, nil
	}
	l.outcome.Store(outcome)
	return l, err
}

func (l *left) reach(phase string) { l.progress.update(func(s *wire.Status) { s.Phase = phase }) }

func (l *left) work(ctx context.Context) error {
	if l.outcome.Load() == nil {
		cohort, err := l.gather(ctx)
		if err != nil {
			return err
		}
		l.reach(wire.Precompute)
		moments, err := l.precompute(ctx, cohort)
		if err != nil {
			return err
		}
		l.reach(wire.Decompose)
		outcome, err := l.decompose(cohort, moments)
		if err != nil {
			return err
		}
		if err := l.put(outcomeKey, outcome); err != nil {
			return err
		}
		l.outcome.Store(outcome)
	}
	l.reach(wire.App)
	if projection := l.outcome.Load().GetProjection(); projection != nil {
		if err := l.spread(ctx, projection); err != nil {
			return err
		}
	}
	l.epoch.Store(1)
	l.news.raise()
	return nil
}

// notify answers a device once there is something that it does not know.
func (l *left) notify(ctx context.Context, device *wire.Peer, known *wire.Notice) (*wire.Notice, error) {
	if !l.settings.OnDevices() {
		return nil, status.Error(codes.PermissionDenied, "this job tells devices nothing")
	}
	for {
		news, notice := l.news.next(), &wire.Notice{Epoch: l.epoch.Load()}
		if notice.GetEpoch() != 0 && notice.GetEpoch() != known.GetEpoch() {
			l.mu.Lock()
			defer l.mu.Unlock()
			notice.Detector, notice.Next = l.outcome.Load().GetDetector(), l.ledger.GetNext()[device.GetName()]
			return notice, nil
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-news:
		}
	}
}

// gather waits until every device's last batch is in, or until nothing has come
// for the job's timeout. A cohort that is in the ledger already stands.
func (l *left) gather(ctx context.Context) (*wire.Cohort, error) {
	if cohort := l.ledger.GetLatest(); cohort != nil {
		return cohort, nil
	}
	spans := map[string]*wire.Span{}
	for waiting := slices.Clone(l.roster.Load().devices); ; {
		arrived := l.arrived.next()
		// Stopping at the first device that is not complete keeps a large fleet linear.
		for len(waiting) > 0 && (waiting[0].GetAbsent() || l.advance(spans, waiting[0].GetName())) {
			waiting = waiting[1:]
		}
		if len(waiting) == 0 {
			return l.formCohort(spans)
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-arrived:
		case <-time.After(l.timeout()):
			return l.formCohort(spans)
		}
	}
}

// advance extends a device's span over the batches held, and reports whether it
// has reached the device's last.
func (l *left) advance(spans map[string]*wire.Span, device string) (complete bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	span := spans[device]
	if span == nil {
		span = &wire.Span{Device: device, First: l.ledger.GetNext()[device], End: l.ledger.GetNext()[device]}
		spans[device] = span
	}
	for {
		header := l.header(&wire.BatchID{Device: device, Seq: span.End})
		if header == nil {
			return l.header(&wire.BatchID{Device: device, Seq: span.End - 1}).GetLast()
		}
		span.End, span.Records = span.End+1, span.Records+int64(header.GetRecords())
	}
}

// formCohort takes the devices that are complete. Part of a device never counts.
func (l *left) formCohort(spans map[string]*wire.Span) (*wire.Cohort, error) {
	cohort := &wire.Cohort{Number: 1}
	var absent []string
	for _, device := range l.roster.Load().devices {
		if l.advance(spans, device.GetName()) {
			cohort.Spans = append(cohort.Spans, spans[device.GetName()])
		} else {
			absent = append(absent, fmt.Sprintf("%s (through %s)", device.GetName(), device.GetVia()))
		}
	}
	err := l.checkSize(cohort)
	if len(absent) > 0 && !l.settings.GetAllowAbsent() {
		err = errors.New("bring them back and apply again, or set allow_absent = true to go on without them")
	}
	if len(absent) > 0 && err != nil {
		err = fmt.Errorf("nothing has arrived for %s, and records are still due from %s: %w", l.timeout(), text.Names(absent), err)
	}
	return cohort, err
}

func (l *left) decompose(cohort *wire.Cohort, moments apps.Moments) (*wire.Outcome, error) {
	defer l.progress.during(wire.Decompose)()
	normalize := l.settings.GetNormalize()
	model, err := apps.Decompose(moments, apps.Settings{
		Center: normalize != "none", Scale: normalize == "zscore", Rank: int(l.settings.GetRank()), Variance: l.settings.GetVariance(),
	})
	if err != nil {
		return nil, err
	}
	outcome := &wire.Outcome{Result: &wire.Result{
		Cohort: cohort, Records: model.Records, Values: model.Values[:model.Kept()], Components: model.Components.RawMatrix().Data,
		Energy: model.Energy(0), EnergyDropped: model.Energy(model.Kept()), Rank: int32(model.Rank),
		Means: model.Means, Scales: model.Scales, Constant: model.Constant, Coarse: model.Coarse,
	}}
	included := map[string]bool{}
	for _, span := range cohort.GetSpans() {
		included[span.GetDevice()] = true
	}
	for _, device := range l.roster.Load().devices {
		if !included[device.GetName()] {
			outcome.Result.Absent = append(outcome.Result.Absent, device.GetName())
		}
	}
	switch {
	case l.settings.GetApp() == "anomaly":
		outcome.Detector = encodeDetector(model.Detector(l.settings.GetConfidence(), l.settings.GetOversample()))
		outcome.Result.Limits = outcome.Detector.GetLimits()
	case l.settings.GetApp() == "recommend":
		outcome.Projection = encodeProjection(model.Predictions(), cohort)
	case l.settings.Receiver() != "":
		outcome.Projection = encodeProjection(model.RecordFactor(), cohort)
	}
	return outcome, nil
}

func (l *left) result() (*wire.Result, error) {
	if outcome := l.outcome.Load(); outcome != nil {
		return outcome.GetResult(), nil
	}
	return nil, status.Error(codes.Unavailable, "it has no result yet")
}

func (l *left) note(id *wire.BatchID) (*wire.Blob, error) {
	if err := l.opened(id); err != nil {
		return nil, err
	}
	part := &wire.Part{}
	err := get(l.store, batchKey(partPrefix, id), part)
	return &wire.Blob{Data: part.GetNote()}, err
}
