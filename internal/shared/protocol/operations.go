package protocol

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

var errMismatch = errors.New("the nodes' summands of a projection do not fit together; apply with --rerun")

// Receive is the recipient's end of project. It returns the outputs of each record of one batch.
func Receive(ctx context.Context, p Running, recipient string, ask func(ctx context.Context, role string) (*wire.Projected, error)) ([][]float64, error) {
	roles := p.Answerers(recipient)
	answers := make([]*wire.Projected, len(roles))
	group, ctx := errgroup.WithContext(ctx)
	for i, role := range roles {
		group.Go(func() (err error) {
			answers[i], err = ask(ctx, role)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return p.Combine(answers)
}

// askBoth returns the answers of the decryptor and the right node.
func askBoth(ctx context.Context, open func(context.Context, string, *wire.Cohort) ([]byte, error), cohort *wire.Cohort) (answers [2][]byte, err error) {
	group, ctx := errgroup.WithContext(ctx)
	for i, role := range []string{wire.Decryptor, wire.Right} {
		group.Go(func() (err error) {
			answers[i], err = open(ctx, role, cohort)
			return err
		})
	}
	err = group.Wait()
	return answers, err
}

// decodeProjection returns offsets on the left node alone.
func (n Node) decodeProjection(message *wire.Projection) (matrix, offsets *ring.Matrix, err error) {
	matrix, err = ring.Decode(message.GetMatrix(), n.columns(), int(message.GetOutputs()), 128)
	if err == nil && n.Role == wire.Left {
		offsets, err = ring.Decode(message.GetOffsets(), 1, int(message.GetOutputs()), 128)
	}
	return matrix, offsets, err
}

func (n Node) columns() int { return len(n.Settings.GetColumns()) }

func (n Node) shape(header *wire.Header) sharing.Shape {
	return ShapeOf(n.Settings, int(header.GetRecords()), header.GetSummary())
}

// holding says which of the three pieces of a batch a part is to have.
type holding struct{ x, seed1, seed2 bool }

func (n Node) checkPart(part *wire.Part, want holding) error {
	shape := n.shape(part.GetHeader())
	size := func(present bool, bytes int) int {
		if present {
			return bytes
		}
		return 0
	}
	if len(part.GetMasked()) != size(want.x, shape.Rows*shape.Cols*((sharing.MaskedBits(shape.ValueBits)+7)/8)) ||
		len(part.GetSeed1()) != size(want.seed1, len(sharing.Seed{})) || len(part.GetSeed2()) != size(want.seed2, len(sharing.Seed{})) ||
		len(part.GetCiphertexts()) > 0 {
		return fmt.Errorf("it is not the share of a %s", n.Role)
	}
	return nil
}

// CheckX refuses anything but X alone, which is what the decryptor passes on.
func (n Node) CheckX(part *wire.Part) error { return n.checkPart(part, holding{x: true}) }

func toSeed(b []byte) (seed sharing.Seed, err error) {
	if len(b) != len(seed) {
		return seed, fmt.Errorf("a seed has %d bytes, not %d", len(b), len(seed))
	}
	return sharing.Seed(b), nil
}

func newSecret() []byte {
	seed := sharing.NewSeed()
	return seed[:]
}

// batchKey is a batch's id as the key of a map.
type batchKey struct {
	device string
	seq    int64
}

func keyOf(id *wire.BatchID) batchKey { return batchKey{id.GetDevice(), id.GetSeq()} }
