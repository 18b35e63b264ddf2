package nodeagent

import (
	"context"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// precompute opens a cohort's Gram matrix to the left node.
func (l *left) precompute(ctx context.Context, cohort *wire.Cohort) (moments apps.Moments, err error) {
	if err := l.commit(cohort); err != nil {
		return moments, err
	}
	defer l.progress.During(wire.Precompute)()
	moments = l.noMoments()
	moments.Records = cohort.Records()
	moments.Gram, err = l.scheme.OpenGram(ctx, cohort)
	return moments, err
}

func (l *left) noMoments() (moments apps.Moments) {
	for _, c := range l.settings.GetColumns() {
		moments.Columns = append(moments.Columns, apps.Column{Min: c.GetMin(), Max: c.GetMax(), Decimals: int(c.GetDecimals())})
	}
	return moments
}
