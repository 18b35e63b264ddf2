package detector

import (
	"io"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	// A device remembers this many records until a model says how many it wants, and never more values than mostValues.
	usualRecent, leastRecent, mostValues = 2000, 200, 1 << 19
	// notShared is the number of a record that is in no batch.
	notShared = -1
	// A record this many times over its limit before smoothing is a spike, even where the median hides it.
	spike = 4
	// A flagged record this near to its limit may be there by chance.
	nearLimit = 2
)

// recent is a live device's latest healthy records, from which it finds its drift and its held-out limits. They are in memory alone.
type recent struct {
	rows []recentRow
	// fresh counts those that have come since the device last learnt from them.
	fresh int
	// allowance is how many more flagged records chance could account for.
	allowance float64
}

type recentRow struct {
	record table.Record
	// number counts the records that the device has shared before this one.
	number int64
}

// capacity takes a nil scorer before the first model.
func capacity(scorer *app.Scorer, columns int) int {
	wanted := usualRecent
	if scorer != nil {
		wanted = scorer.SampleSize()
	}
	return min(wanted, max(leastRecent, mostValues/columns))
}

func (r *recent) add(scorer *app.Scorer, record table.Record, number int64) {
	kept := table.Record{Values: slices.Clone(record.Values), Exact: slices.Clone(record.Exact)}
	first := max(0, len(r.rows)+1-capacity(scorer, len(record.Values)))
	r.rows = append(r.rows[first:], recentRow{kept, number})
	r.fresh++
}

// admits says whether the record that has just been scored counts as healthy.
//
// By unflagged records alone, a limit could only ever fall. So as many flagged ones count as chance would give, if they are
// near their limit. A lasting fault soon uses that allowance up, and then moves nothing.
func (r *recent) admits(scorer *app.Scorer, flagged bool) bool {
	earned := 1.5 * scorer.Chance()
	if !flagged {
		r.allowance = min(r.allowance+earned, earned*float64(scorer.SampleSize())/2)
		return scorer.LatestExcess() <= spike
	}
	if r.allowance < 1 || scorer.LatestExcess() > nearLimit {
		return false
	}
	r.allowance--
	return true
}

// against returns the records, with those Outside that are not in a model of these spans.
func (r *recent) against(own []*wire.Span) app.Rows {
	return func() (table.Source, error) { return &recentSource{rows: r.rows, own: own}, nil }
}

type recentSource struct {
	rows []recentRow
	own  []*wire.Span
}

func (s *recentSource) Next() (table.Record, error) {
	if len(s.rows) == 0 {
		return table.Record{}, io.EOF
	}
	row := s.rows[0]
	s.rows = s.rows[1:]
	row.record.Outside = !slices.ContainsFunc(s.own, func(span *wire.Span) bool {
		return row.number >= span.GetBefore() && row.number < span.GetBefore()+span.GetRecords()
	})
	return row.record, nil
}

func (*recentSource) Tally() table.Tally { return table.Tally{} }

func (*recentSource) Close() error { return nil }
