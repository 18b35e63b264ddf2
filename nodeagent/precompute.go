package nodeagent

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// precompute opens a cohort's Gram matrix to the left node.
func (l *left) precompute(ctx context.Context, cohort *wire.Cohort) (moments apps.Moments, err error) {
	if err := l.commit(cohort); err != nil {
		return moments, err
	}
	defer l.progress.during(wire.Precompute)()
	moments = l.noMoments()
	moments.Records, _ = size(cohort)
	moments.Gram, err = l.scheme.openGram(ctx, cohort)
	return moments, err
}

func (l *left) noMoments() (moments apps.Moments) {
	for _, c := range l.settings.GetColumns() {
		moments.Columns = append(moments.Columns, apps.Column{Min: c.GetMin(), Max: c.GetMax(), Decimals: int(c.GetDecimals())})
	}
	return moments
}

// askGram returns the answers of the decryptor and the right node.
func (h *holder) askGram(ctx context.Context, cohort *wire.Cohort) (answers [2][]byte, err error) {
	group, ctx := errgroup.WithContext(ctx)
	for i := range answers {
		group.Go(func() error {
			return h.call(ctx, layer2[i], h.patience(), func(ctx context.Context, node wire.AgentClient) error {
				reply, err := node.OpenGram(ctx, cohort)
				answers[i] = reply.GetData()
				return err
			})
		})
	}
	err = group.Wait()
	return answers, err
}

// openGram is the answer of either.
func (h *holder) openGram(ctx context.Context, cohort *wire.Cohort) (*wire.Blob, error) {
	if err := h.commit(cohort); err != nil {
		return nil, err
	}
	defer h.progress.during(wire.Precompute)()
	answer, err := h.scheme.answerGram(ctx, cohort)
	return &wire.Blob{Data: answer}, err
}
