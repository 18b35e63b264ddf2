package nodeagent

import (
	"context"
	"errors"
	"io/fs"
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/node/wake"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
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
	news  wake.Signal
	// turn is held while a live job's window changes.
	turn chan struct{}
}

func newLeft(r *run) (worker, error) {
	h, err := newHolder(r)
	if err != nil {
		return nil, err
	}
	l := &left{holder: h, turn: make(chan struct{}, 1)}
	outcome := &wire.Outcome{}
	l.turn <- struct{}{} // a pane that a crash cut short comes first
	err = r.Get(outcomeKey, outcome)
	if errors.Is(err, fs.ErrNotExist) {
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
		sums, err := l.precompute(ctx, cohort)
		if err != nil {
			return err
		}
		l.reach(wire.Decompose)
		outcome, err := l.decompose(l.settings, cohort, sums)
		if err != nil {
			return err
		}
		if err := l.warnOfDifference(cohort, outcome.GetResult()); err != nil {
			return err
		}
		if l.grants.Opens(wire.Operator, grant.Gram) {
			outcome.Gram = sums.Gram.Encode()
		}
		if err := l.Put(outcomeKey, outcome); err != nil {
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
	l.news.Raise()
	return nil
}

// notify answers a device once there is something that it does not know.
func (l *left) notify(ctx context.Context, device *wire.Peer, known *wire.Notice) (*wire.Notice, error) {
	for {
		news := l.news.Next()
		notice := &wire.Notice{Epoch: l.epoch.Load()}
		if notice.GetEpoch() != 0 && notice.GetEpoch() != known.GetEpoch() {
			l.mu.Lock()
			defer l.mu.Unlock()
			outcome := l.outcome.Load()
			notice.Detector = outcome.GetDetector()
			notice.Tuning = outcome.GetTuning()
			if r := outcome.GetResult(); r != nil && l.grants.Opens(wire.Device, grant.Factors) {
				notice.Result = r.Shared(l.settings)
			}
			if notice.GetDetector().GetRecords() > 0 { // the device is to take its own records out again
				notice.Own = spansOf(outcome.GetResult().GetCohort(), device.GetName())
			}
			notice.Next = l.register.GetNext()[device.GetName()]
			return notice, nil
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-news:
		}
	}
}

func spansOf(cohort *wire.Cohort, device string) (spans []*wire.Span) {
	for _, span := range cohort.GetSpans() {
		if span.GetDevice() == device {
			spans = append(spans, span)
		}
	}
	return spans
}

func (l *left) result() (*wire.Result, error) {
	if outcome := l.outcome.Load(); l.mistuned(outcome) {
		return nil, status.Error(codes.Unavailable, "it has yet to factor its window under the new settings")
	} else if outcome.GetResult() != nil {
		return outcome.GetResult(), nil
	} else if l.settings.Live() {
		return &wire.Result{}, nil
	}
	return nil, status.Error(codes.Unavailable, "it has no result yet")
}

func (l *left) note(id *wire.BatchID) (*wire.Blob, error) {
	if err := l.opened(id); err != nil {
		return nil, err
	}
	part, err := l.Part(id)
	return &wire.Blob{Data: part.GetNote()}, err
}

// spread gives the decryptor and the right node their parts of M.
func (l *left) spread(ctx context.Context, message *wire.Projection) error {
	defer l.progress.During(wire.App)()
	if err := l.setProjection(message); err != nil {
		return err
	}
	parts, err := l.scheme.Split(message)
	if err != nil {
		return err
	}
	for i, request := range parts {
		if err := l.call(ctx, wire.Layer2[i], l.timeout(), func(ctx context.Context, node rpc.AgentClient) error {
			_, err := node.SetProjection(ctx, request)
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}
