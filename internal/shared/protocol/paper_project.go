package protocol

import (
	"context"
	"errors"
	"math/big"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/crypto/paper"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Split masks M for the decryptor, with the offsets as a last row. The right node
// only hears that there is a projection.
func (p *published) Split(own *wire.Projection) (parts [2]*wire.Projection, err error) {
	seed, err := toSeed(own.GetSplitSeed())
	if err != nil {
		return parts, err
	}
	m, offsets, err := p.node.decodeProjection(own)
	if err != nil {
		return parts, err
	}
	values := append(entries(m), entries(offsets)...)
	// The stored seed makes a restart send the same bytes.
	masks, err := p.secret.Masks(rand.NewChaCha8(seed), p.Records*int64(p.Columns), len(values))
	for i, mask := range masks {
		values[i].Add(values[i], mask)
	}
	parts[0] = &wire.Projection{Cohort: own.GetCohort(), Outputs: own.GetOutputs(), Exponents: own.GetExponents(), Matrix: paper.Encode(values, p.SlotBits())}
	parts[1] = &wire.Projection{Cohort: own.GetCohort(), Outputs: own.GetOutputs()}
	return parts, err
}

func (p *published) Projector(part *wire.Projection) (Projector, error) {
	outputs := int(part.GetOutputs())
	if outputs < 1 || outputs > p.Columns {
		return nil, errors.New("the projection does not fit the job's columns")
	}
	if p.node.Role != wire.Decryptor {
		return p.aligner(outputs), nil
	}
	values, err := paper.Decode(part.GetMatrix(), (p.Columns+1)*outputs, p.SlotBits())
	columns := paper.Rows(values, outputs).Transposed()
	return func(_ context.Context, id *wire.BatchID) (*wire.Projected, error) {
		records, err := p.batch(id)
		var products []*big.Int
		for _, record := range records {
			products = append(products, columns.Products(slices.Concat(record, []*big.Int{big.NewInt(1)}))...)
		}
		return &wire.Projected{Records: int32(len(records)), Exponents: part.GetExponents(), Values: paper.Encode(products, p.ProductBits())}, err
	}, err
}

// aligner answers from the right node's own vectors, aligned once for the whole cohort.
func (p *published) aligner(outputs int) Projector {
	var mu sync.Mutex
	var batches map[batchKey]*wire.Projected
	return func(ctx context.Context, id *wire.BatchID) (_ *wire.Projected, err error) {
		mu.Lock()
		defer mu.Unlock()
		if batches == nil {
			batches, err = p.align(ctx, outputs)
		}
		return batches[keyOf(id)], err
	}
}

// align pairs the right node's vectors with the left node's. Two separate
// eigendecompositions differ in signs, in rotations within equal values, and here
// in the columns' scales too. Q·QᵀP is the combination of the vectors Q that
// matches the projection P.
func (p *published) align(ctx context.Context, outputs int) (map[batchKey]*wire.Projected, error) {
	cohort := p.held.Cohort()
	batches := map[batchKey]*wire.Projected{}
	var all []float64
	for id := range cohort.Batches() {
		batch, err := p.RecoverProducts(ctx, id)
		if err != nil {
			return nil, err
		}
		batches[keyOf(id)] = batch
		all = append(all, batch.GetClear()...)
	}
	records := cohort.Records()
	stored, n := &wire.Floats{}, int(records)
	if err := p.held.Get(vectorsKey, stored); err != nil {
		return nil, err
	} else if len(all) != n*outputs || len(stored.GetValues())%n != 0 {
		return nil, errors.New("the scalar products do not fit the cohort")
	}
	basis := withOnes(stored.GetValues(), n)
	q, aligned := mat.NewDense(len(basis)/n, n, basis), &mat.Dense{}
	aligned.Product(q.T(), q, mat.NewDense(n, outputs, all))
	all = aligned.RawMatrix().Data
	for id := range cohort.Batches() {
		batch := batches[keyOf(id)]
		all = all[copy(batch.Clear, all):]
	}
	return batches, nil
}

// withOnes adds the direction of a column's shift, which the encoded records lack,
// to orthonormal vectors that stand one after another.
func withOnes(vectors []float64, n int) []float64 {
	ones := slices.Repeat([]float64{1}, n)
	for pass := range 3 {
		for vector := range slices.Chunk(vectors, n) {
			floats.AddScaled(ones, -floats.Dot(ones, vector), vector)
		}
		norm := floats.Norm(ones, 2)
		if norm == 0 || pass == 2 && norm < 0.5 { // the vectors span it already
			return vectors
		}
		floats.Scale(1/norm, ones)
	}
	return append(vectors, ones...)
}
