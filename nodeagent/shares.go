package nodeagent

import (
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// shares is the scheme of protocols paillier and sealed.
type shares struct {
	*holder
	padKeys map[string]sharing.Seed
	running runningTerm
}

func newShares(h *holder) (s *shares, err error) {
	s = &shares{holder: h, padKeys: map[string]sharing.Seed{}}
	for _, role := range layer2 {
		if s.padKeys[role], err = toSeed(h.config.GetSecrets().GetPadKeys()[role]); err != nil && role != h.config.GetRole() {
			return nil, err
		}
	}
	return s, nil
}

func (h *shares) check(part *wire.Part) error {
	role := h.config.GetRole()
	return h.checkPart(part, role == wire.Decryptor, role != wire.Right, role != wire.Decryptor)
}

func (*shares) passesX() bool { return true }

func (h *shares) share(id *wire.BatchID) (sharing.Share, sharing.Shape, error) {
	part := &wire.Part{}
	err := get(h.store, batchKey(partPrefix, id), part)
	masked := part
	if err == nil && h.config.GetRole() == wire.Right {
		masked = &wire.Part{}
		err = get(h.store, batchKey(maskedPrefix, id), masked)
	}
	if err != nil {
		return nil, sharing.Shape{}, err
	}
	return h.decodeShare(part, masked)
}

func (h *shares) decodeShare(part, masked *wire.Part) (sharing.Share, sharing.Shape, error) {
	shape, role := h.shape(part.GetHeader()), h.config.GetRole()
	var seed1, seed2 sharing.Seed // their lengths were checked on arrival
	copy(seed1[:], part.GetSeed1())
	copy(seed2[:], part.GetSeed2())
	if role == wire.Left {
		return sharing.LeftShare{Shape: shape, Seed1: seed1, Seed2: seed2}, shape, nil
	}
	x, err := ring.Decode(masked.GetMasked(), shape.Rows, shape.Cols, sharing.MaskedBits(shape.ValueBits))
	if role == wire.Right {
		return sharing.RightShare{Shape: shape, X: x, Seed2: seed2}, shape, err
	}
	return sharing.DecryptorShare{Shape: shape, X: x, Seed1: seed1}, shape, err
}

// term returns this node's term of a cohort's Gram matrix. It reads one batch at
// a time, so its memory does not grow with the records.
func (h *shares) term(ctx context.Context, cohort *wire.Cohort) (*sharing.Gram, error) {
	gram := sharing.NewGram(len(h.settings.GetColumns()))
	summed := h.running.addTo(gram, cohort)
	for id := range cohort.Batches() {
		if summed[batchKey("", id)] {
			continue
		}
		share, shape, err := h.share(id)
		if err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		share.AddTo(gram)
		h.progress.update(func(s *wire.Status) { s.Summed += int64(shape.Rows) })
	}
	return gram, nil
}

// answerGram gives the same cohort the same bytes, so a retry shows nothing new.
func (h *shares) answerGram(ctx context.Context, cohort *wire.Cohort) ([]byte, error) {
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
	return gram.Encode(), nil
}

func (h *shares) openGram(ctx context.Context, cohort *wire.Cohort) (gram *sharing.Gram, err error) {
	var answers [2][]byte
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		answers, err = h.askGram(ctx, cohort)
		return err
	})
	group.Go(func() (err error) {
		gram, err = h.term(ctx, cohort)
		return err
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for _, answer := range answers {
		term, err := sharing.DecodeGram(answer, len(h.settings.GetColumns()))
		if err != nil {
			return nil, err
		}
		gram.Add(term)
	}
	return gram, nil
}

func (h *shares) split(own *wire.Projection) (halves [2]*wire.Projection, err error) {
	seed, err := toSeed(own.GetSplitSeed())
	if err != nil {
		return halves, err
	}
	m, _, err := h.decodeProjection(own)
	if err != nil {
		return halves, err
	}
	ma, mb := sharing.Split(m, seed)
	for i, half := range []*ring.Matrix{ma, mb} {
		halves[i] = &wire.Projection{Cohort: own.GetCohort(), Outputs: own.GetOutputs(), Matrix: half.Encode(128)}
	}
	return halves, nil
}

func (h *shares) projector(part *wire.Projection) (projector, error) {
	m, offsets, err := h.decodeProjection(part)
	return func(_ context.Context, id *wire.BatchID) (*wire.Projected, error) {
		share, shape, err := h.share(id)
		if err != nil {
			return nil, err
		}
		term := share.Project(m)
		pad := func(sharedWith string) *ring.Matrix {
			return sharing.Pad(h.padKeys[sharedWith], id.Context(h.binding, "project"), term.Rows(), term.Cols())
		}
		if h.config.GetRole() != wire.Left {
			term.Add(pad(wire.Left))
		} else {
			term.Sub(pad(wire.Decryptor)).Sub(pad(wire.Right))
			for k := range term.Cols() {
				for i := range term.Rows() {
					term.Set(i, k, term.At(i, k).Add(offsets.At(0, k)))
				}
			}
		}
		return &wire.Projected{Records: int32(shape.Rows), Outputs: part.GetOutputs(), Values: term.Encode(128), Exponents: part.GetExponents()}, nil
	}, err
}
