package nodeagent

import (
	"context"
	"fmt"

	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/wire"
)

// term returns this node's term of a cohort's Gram matrix. It reads one batch at
// a time, so its memory does not grow with the records.
func (h *holder) term(ctx context.Context, cohort *wire.Cohort) (*sharing.Gram, error) {
	defer h.progress.during(wire.Precompute)()
	gram, summed := sharing.NewGram(len(h.settings.GetColumns())), int64(0)
	for id := range cohort.Batches() {
		share, shape, err := h.share(id)
		if err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		share.AddTo(gram)
		summed += int64(shape.Rows)
		h.progress.update(func(s *wire.Status) { s.Summed = summed })
	}
	return gram, nil
}

// openGram is the decryptor's or the right node's answer to the left node. The
// same cohort always gets the same bytes, so a retry shows nothing new.
func (h *holder) openGram(ctx context.Context, cohort *wire.Cohort) (*wire.Blob, error) {
	if err := h.commit(cohort); err != nil {
		return nil, err
	}
	gram, err := h.term(ctx, cohort)
	if err != nil {
		return nil, err
	}
	opening, columns := fmt.Sprintf("%s/gram/%d", h.binding, cohort.GetNumber()), len(h.settings.GetColumns())
	if h.config.GetRole() == wire.Decryptor {
		gram.Add(sharing.GramPad(h.padKeys[wire.Right], opening, columns))
	} else {
		gram.Sub(sharing.GramPad(h.padKeys[wire.Decryptor], opening, columns))
	}
	return &wire.Blob{Data: gram.Encode()}, nil
}
