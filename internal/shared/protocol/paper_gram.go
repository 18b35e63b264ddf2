package protocol

import (
	"context"
	"errors"
	"math/big"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/crypto/paper"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/base/linalg"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const vectorsKey = "vectors"

// published is the scheme of protocol paper: the decryptor multiplies masked
// values, and the left and the right node take the products mod S mod W.
type published struct {
	paperMask
	held Held
}

func (paperProtocol) NewScheme(node Node, held Held) (Scheme, error) {
	mask, err := newPaperMask(node)
	return &published{mask, held}, err
}

func (*published) Stored(*wire.Part, bool) {}

func (p *published) batch(id *wire.BatchID) (paper.Matrix, error) {
	part, err := p.held.Part(id)
	if err != nil {
		return nil, err
	}
	values, err := paper.Decode(part.GetMasked(), int(part.GetHeader().GetRecords())*p.Columns, p.SlotBits())
	return paper.Rows(values, p.Columns), err
}

// records returns the paper's A′, centred if the job normalizes, and its column sums from before.
func (p *published) records(cohort *wire.Cohort) (a paper.Matrix, sums []*big.Int, err error) {
	for id := range cohort.Batches() {
		rows, err := p.batch(id)
		if err != nil {
			return nil, nil, err
		}
		a = append(a, rows...)
	}
	sums = a.Sums()
	if p.Centered {
		a.Center()
	}
	return a, sums, nil
}

// AnswerGram on the decryptor is the l × l matrix. The paper sends no sums, but
// without them the left node could undo neither a column's shift nor its mean.
func (p *published) AnswerGram(ctx context.Context, cohort *wire.Cohort) ([]byte, error) {
	if p.node.Role == wire.Right {
		return nil, p.factorRecordGram(ctx, cohort)
	}
	a, answer, err := p.records(cohort)
	columns := a.Transposed()
	for j := 0; j < len(columns) && ctx.Err() == nil; j++ {
		answer = append(answer, columns[:j+1].Products(columns[j])...)
	}
	return paper.Encode(answer, p.ProductBits()), errors.Join(err, ctx.Err())
}

func (p *published) OpenGram(ctx context.Context, cohort *wire.Cohort) (*sharing.Gram, error) {
	answers, err := askBoth(ctx, p.node.Peers.OpenGram, cohort)
	if err != nil {
		return nil, err
	}
	values, err := paper.Decode(answers[0], p.Columns+ring.Triangle(p.Columns), p.ProductBits())
	if err != nil {
		return nil, err
	}
	records := cohort.Records()
	gram, sums, n := sharing.NewGram(p.Columns), values[:p.Columns], big.NewInt(records)
	for j, sum := range sums {
		gram.Sums.Set(j, 0, ring.FromBig(p.secret.Unmask(sum, false)))
		for i := range j + 1 {
			e := p.secret.Unmask(values[p.Columns+ring.Triangle(j)+i], p.Centered)
			if p.Centered { // e = N²·Σd_i·d_j − N·Σd_i·Σd_j
				e.Quo(e, n).Add(e, new(big.Int).Mul(sums[i], sum)).Quo(e, n)
			}
			gram.Products.Set(ring.Triangle(j)+i, 0, ring.FromBig(e))
		}
	}
	return gram, nil
}

// SendRecordGram sends the lower triangle of the N × N matrix.
func (p *published) SendRecordGram(cohort *wire.Cohort, send func(*wire.Blob) error) error {
	a, _, err := p.records(cohort)
	for i := 0; i < len(a) && err == nil; i++ {
		row := paper.Encode(a[:i+1].Products(a[i]), p.ProductBits())
		if send(&wire.Blob{Data: row}) != nil {
			break // the right node asks again
		}
		p.node.Progress.Transfer(wire.Precompute, len(row), 0)
	}
	return err
}

// factorRecordGram is the right node's eigendecomposition.
func (p *published) factorRecordGram(ctx context.Context, cohort *wire.Cohort) error {
	records := cohort.Records()
	rows := make([][]linalg.Double, records)
	if err := p.node.Peers.OpenRecordGram(ctx, cohort, func(next func() (*wire.Blob, error)) (err error) {
		for i := 0; i < len(rows) && err == nil; i++ {
			rows[i], err = p.receiveRow(next, i+1)
			p.node.Progress.Summed(3) // it stands for all three nodes' work
		}
		return err
	}); err != nil {
		return err
	}
	defer p.node.Progress.During(wire.Decompose)()
	vectors, err := linalg.Eigenvectors(len(rows), func(i, j int) linalg.Double { return rows[max(i, j)][min(i, j)] })
	if err != nil {
		return err
	}
	stored := &wire.Floats{}
	if vectors != nil {
		stored.Values = mat.DenseCopyOf(vectors.T()).RawMatrix().Data
	}
	return p.held.Put(vectorsKey, stored)
}

func (p *published) receiveRow(next func() (*wire.Blob, error), length int) ([]linalg.Double, error) {
	blob, err := next()
	if err != nil {
		return nil, err
	}
	p.node.Progress.Transfer("", 0, len(blob.GetData()))
	values, err := paper.Decode(blob.GetData(), length, p.ProductBits())
	row := make([]linalg.Double, len(values))
	for j, value := range values {
		row[j] = linalg.FromBig(p.secret.Unmask(value, p.Centered))
	}
	return row, err
}
