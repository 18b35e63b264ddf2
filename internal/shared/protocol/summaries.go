package protocol

import (
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// ShapeOf returns that of what is masked of a batch: its records, or their summary.
func ShapeOf(s *wire.Settings, records int, summary bool) sharing.Shape {
	shape := sharing.Shape{Rows: records, Cols: len(s.GetColumns()), ValueBits: int(s.GetValueBits())}
	if summary {
		return sharing.SummaryOf(shape).Shape
	}
	return shape
}

// summaryValues keeps the reading of one summary to seconds on a small ARM board, which is what a restart repeats.
const summaryValues = 1 << 23

// Summaries returns the most records in a summary, and the fewest whose summary is smaller than they are.
func Summaries(s *wire.Settings) (most, from int) {
	columns := len(s.GetColumns())
	most = max(summaryValues/columns, 16*columns)
	if s.Live() { // its records wait in a draft on the disk
		most = max(batchValues/columns, 2*columns)
	}
	for from = 1; ShapeOf(s, from, true).MaskedBits() >= ShapeOf(s, from, false).MaskedBits(); {
		from++
	}
	return most, from
}

// SummaryFits says that a summary of that many records fits a message, also as ciphertexts, which are twice as long.
func SummaryFits(s *wire.Settings, records int) bool {
	return ShapeOf(s, records, true).MaskedBits()/8 < limits.MessageBytes*2/5
}

// summaryShare is one node's share of a summary.
type summaryShare struct {
	sharing.Share
	summary sharing.Summary
}

func (s summaryShare) AddTo(g *sharing.Gram) { s.summary.AddTerm(g, s.Share) }
