package nodeagent

import (
	"github.com/fogsvd/fogsvd/crypto/check"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// draft is a batch that is being filled.
type draft struct {
	// A draft has values, or else a summary of them.
	values  []uint64
	summary *app.Summary
	// modeller turns readings into what is shared.
	modeller *app.Modeller
	records  int32
	row      int64
	// rowSteps and ids label the records, as a note has them.
	rowSteps []int64
	ids      []string
	tallies  *wire.Note
	// census is nil in a run that takes none. In a batch job it goes on from one draft to the next.
	census *census.Census
	usable int64
	// unlearned counts the live device's records so far that are in no batch.
	unlearned int64
	// differences go with the last batch.
	differences []*wire.Difference
	// sketch is stored with a summary.
	sketch *wire.Sketch
}

func (b *draft) add(record table.Record, labelled bool) {
	shared := b.modeller.Shared(record.Values)
	if b.summary != nil {
		b.summary.Add(shared)
	} else {
		b.values = append(b.values, shared...)
	}
	b.records++
	if !table.IsVoid(record.Values) {
		b.usable++
	}
	if b.census != nil {
		b.census.Add(record.Values, record.Rated)
	}
	if labelled {
		b.rowSteps = append(b.rowSteps, record.Row-b.row)
		if record.ID != "" {
			b.ids = append(append(b.ids, make([]string, len(b.rowSteps)-1-len(b.ids))...), record.ID)
		}
	}
	b.row = record.Row
}

func (b *draft) count(tally table.Tally) {
	more := &wire.Note{Skipped: tally.Skipped, Clipped: tally.Clipped, Rounded: tally.Rounded, Gaps: tally.Gaps, Filtered: tally.Filtered, Merged: tally.Merged}
	b.tallies = census.AddTallies(b.tallies, more)
}

// reset empties the draft, for a device that has about that many records left to send.
func (b *draft) reset(s *wire.Settings, left int64) {
	*b = draft{values: b.values[:0], census: b.census, modeller: b.modeller}
	if s.Summarizes(left) {
		b.summary = app.NewSummary(s)
	}
}

// content returns what is masked, and how its tag is found.
func (b *draft) content(s *wire.Settings) (*ring.Matrix, func(*check.Key) check.Tag) {
	if b.summary == nil {
		records := app.Encode(s, b.values)
		return records, func(key *check.Key) check.Tag { return key.OfRecords(records) }
	}
	gram := b.summary.Gram()
	layout := sharing.Summary{Shape: protocol.ShapeOf(s, int(b.records), true)}
	return layout.Lay(gram), func(key *check.Key) check.Tag { return key.OfGram(int64(b.records), gram) }
}
