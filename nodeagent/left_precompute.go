package nodeagent

import (
	"context"

	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// precompute opens a cohort's Gram matrix to the left node.
func (l *left) precompute(ctx context.Context, cohort *wire.Cohort) (*sharing.Gram, error) {
	if err := l.commit(cohort); err != nil {
		return nil, err
	}
	defer l.progress.During(wire.Precompute)()
	return l.scheme.OpenGram(ctx, cohort)
}
