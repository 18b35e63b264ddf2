// Package opening is the receiver's end of the operation project.
package opening

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Ask fetches the term of the node that has a role.
type Ask func(ctx context.Context, role string) (*wire.Projected, error)

var errMismatch = errors.New("the nodes' terms of a projection do not fit together; apply with --rerun")

// Batch returns the outputs of each record of one batch.
func Batch(ctx context.Context, settings *wire.Settings, ask Ask) ([][]float64, error) {
	if settings.GetProtocol() == "paper" {
		return inTheClear(ctx, settings, ask)
	}
	roles := []string{wire.Left, wire.Decryptor, wire.Right}
	terms := make([]*wire.Projected, len(roles))
	group, ctx := errgroup.WithContext(ctx)
	for i, role := range roles {
		group.Go(func() (err error) {
			terms[i], err = ask(ctx, role)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	var sum *ring.Matrix
	exponents := terms[0].GetExponents()
	for _, term := range terms {
		m, err := ring.Decode(term.GetValues(), int(terms[0].GetRecords()), len(exponents), 128)
		switch {
		case err != nil || len(exponents) == 0:
			return nil, errMismatch
		case sum == nil:
			sum = m
		default:
			sum.Add(m)
		}
	}
	return apps.Outputs(sum, exponents), nil
}

// inTheClear asks the one node that has recovered the outputs under protocol paper.
func inTheClear(ctx context.Context, settings *wire.Settings, ask Ask) ([][]float64, error) {
	role := wire.Right
	if settings.Receiver() == wire.Device {
		role = wire.Masker
	}
	answer, err := ask(ctx, role)
	if err != nil {
		return nil, err
	}
	if answer.GetOutputs() < 1 || int64(len(answer.GetClear())) != int64(answer.GetRecords())*int64(answer.GetOutputs()) {
		return nil, errMismatch
	}
	return slices.Collect(slices.Chunk(answer.GetClear(), int(answer.GetOutputs()))), nil
}
