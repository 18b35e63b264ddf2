package nodeagent

import (
	"context"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// precompute opens a cohort's counters to the left node, and then its Gram matrix without the thin columns.
func (l *left) precompute(ctx context.Context, cohort *wire.Cohort) (app.Sums, error) {
	sums := app.Sums{Records: cohort.Records(), Cohorts: 1}
	if err := l.commit(cohort); err != nil {
		return sums, err
	}
	defer l.progress.During(wire.Precompute)()
	if census.ShapeOf(l.settings).Size() > 0 {
		counters, err := l.scheme.(protocol.Counter).OpenCounters(ctx, cohort)
		if err != nil {
			return sums, err
		}
		sums.Thin = census.Thin(l.settings, counters.Census)
		sums.Usable = counters.Usable
		sums.Tallies = counters.Tallies
	}
	// A live job goes on, and says in its window what it could not fit.
	if err := app.RefuseThin(l.settings, sums.Thin); err != nil && !l.settings.Live() {
		return sums, err
	}
	opened := withThin(cohort, sums.Thin)
	if err := l.commitToGram(opened); err != nil {
		return sums, err
	}
	gram, err := l.scheme.OpenGram(ctx, opened)
	if err != nil {
		return sums, err
	}
	sums.Gram = gram
	sums.FlattenThin()
	return sums, nil
}

func withThin(cohort *wire.Cohort, thin []int32) *wire.Cohort {
	return &wire.Cohort{Number: cohort.GetNumber(), Spans: cohort.GetSpans(), Thin: thin}
}
