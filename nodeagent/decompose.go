package nodeagent

import (
	"context"
	"errors"
	"io/fs"
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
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
	// turn is held while a live job's window changes.
	turn chan struct{}
}

func newLeft(r *run) (*left, error) {
	h, err := newHolder(r)
	if err != nil {
		return nil, err
	}
	l, outcome := &left{holder: h, turn: make(chan struct{}, 1)}, &wire.Outcome{}
	l.turn <- struct{}{} // a pane that a crash cut short comes first
	if err = get(r.store, outcomeKey, outcome); errors.Is(err, fs.ErrNotExist) {
		return l, nil
	}
	l.outcome.Store(outcome)
	return l, err
}

func (l *left) reach(phase string) { l.progress.update(func(s *wire.Status) { s.Phase = phase }) }

func (l *left) work(ctx context.Context) error {
	if l.settings.Live() {
		return l.slide(ctx)
	}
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
	if !l.settings.OnDevices() && !l.settings.Live() {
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
	if result := l.outcome.Load().GetResult(); result != nil {
		return result, nil
	} else if l.settings.Live() {
		return &wire.Result{}, nil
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
