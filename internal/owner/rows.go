package owner

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Rows is what a run would do to an offer's rows. It depends on their values, so it is
// worked out for the owner's eyes alone, and must never be stored or sent.
type Rows struct {
	Used    int64 `json:"used"`
	Skipped int64 `json:"skipped"`
	// Clipped counts those of the used rows that have a value out of range, and Failing those that end an exact run.
	Clipped int64 `json:"clipped"`
	Failing int64 `json:"failing"`
	// Filtered counts the rows that the offer's where leaves out, and Merged the values that give way to a later one in their record.
	Filtered int64 `json:"filtered,omitempty"`
	Merged   int64 `json:"merged,omitempty"`
	// Gaps counts the missing values of each column that has any.
	Gaps map[string]int64 `json:"gaps,omitempty"`
	// These give the place of the first row of their kind.
	FirstGap     string `json:"first_gap,omitempty"`
	FirstOutside string `json:"first_out_of_range,omitempty"`
	FirstFailure string `json:"first_failure,omitempty"`
}

// CountRows reads a source of files to its end. An error says that it cannot be read at all.
func CountRows(from *wire.Source, s *wire.Settings) (*Rows, error) {
	private := s.GetPrivacy() != nil
	from = proto.CloneOf(from)
	from.Follow = false
	s = proto.CloneOf(s)
	s.Privacy = nil
	s.Window = nil
	if private {
		s.OnOutOfRange = spec.OnClip
	}
	rows, failed := &Rows{Gaps: map[string]int64{}}, map[string]bool{}
	readings := layout.Of(s).Readings
	err := eachRow(from, s, func(fault *table.RowError, tally table.Tally) bool {
		rows.Skipped += tally.Skipped
		rows.Filtered += tally.Filtered
		rows.Merged += tally.Merged
		for i, gaps := range tally.Gaps {
			if gaps > 0 {
				rows.Gaps[readings[i].Name] += gaps
			}
		}
		switch {
		case fault == nil:
			rows.Used++
			rows.Clipped += min(tally.Clipped, 1)
		case fault == endOfRows:
		case private: // no value fails a private run
			rows.Skipped++
		default:
			failed[fault.Place] = true
			rows.Failing++
			if rows.FirstFailure == "" {
				rows.FirstFailure = fault.Error()
			}
		}
		return true
	})
	if err != nil {
		return nil, err
	}
	// The reader names a row only when it fails on it, so stricter rules find the first of each kind.
	if len(rows.Gaps) > 0 || rows.Skipped > 0 {
		rows.FirstGap = firstFault(from, s, spec.OnError, spec.OnClip, func(f *table.RowError) bool { return errors.Is(f, table.ErrMissing) })
	}
	if rows.Clipped+rows.Skipped > 0 {
		rows.FirstOutside = firstFault(from, s, spec.OnSkip, spec.OnError, func(f *table.RowError) bool { return !failed[f.Place] })
	}
	return rows, nil
}

// endOfRows comes with the tally of the rows after the last record.
var endOfRows = &table.RowError{Cause: io.EOF}

// eachRow calls visit for each record and each row that fails, with the tally since the call before, until it returns false.
func eachRow(from *wire.Source, s *wire.Settings, visit func(*table.RowError, table.Tally) bool) error {
	records, err := source.Reading{Settings: s, Source: from}.Open()
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	var latest string
	for {
		var fault *table.RowError
		_, err := records.Next()
		switch {
		case err == nil:
		case errors.As(err, &fault) && fault.Error() != latest: // the same fault twice is a source that cannot go on
			latest = fault.Error()
		case errors.Is(err, io.EOF):
			fault = endOfRows
		default:
			return err
		}
		more := visit(fault, records.Tally())
		if !more || fault == endOfRows {
			return nil
		}
	}
}

func firstFault(from *wire.Source, s *wire.Settings, onMissing, onOutOfRange string, wanted func(*table.RowError) bool) (place string) {
	s = proto.CloneOf(s)
	s.OnMissing = onMissing
	s.OnOutOfRange = onOutOfRange
	_ = eachRow(from, s, func(fault *table.RowError, _ table.Tally) bool {
		if fault != nil && fault != endOfRows && fault.Column != "" && wanted(fault) {
			place = fmt.Sprintf("%s, column %q", fault.Place, fault.Column)
		}
		return place == ""
	})
	return place
}

// Lines puts the counts in words, and then gives the first row of each kind.
func (r *Rows) Lines() []string {
	counts := fmt.Sprintf("%s of %s used, %s skipped, %s clipped",
		text.Number(r.Used), text.Count(r.Used+r.Skipped+r.Failing, "row"), text.Number(r.Skipped), text.Number(r.Clipped))
	if r.Failing > 0 {
		counts += fmt.Sprintf(", and %s would fail an exact run", text.Number(r.Failing))
	}
	lines := []string{counts}
	if r.Filtered > 0 {
		lines = append(lines, "its where leaves out "+text.Count(r.Filtered, "more row"))
	}
	if r.Merged > 0 {
		lines = append(lines, text.Count(r.Merged, "value")+" would give way to a later one in the same record")
	}
	var gaps []string
	mostFirst := func(a, b string) int { return cmp.Or(cmp.Compare(r.Gaps[b], r.Gaps[a]), cmp.Compare(a, b)) }
	for _, column := range slices.SortedFunc(maps.Keys(r.Gaps), mostFirst) {
		gaps = append(gaps, fmt.Sprintf("%q in %s", column, text.Number(r.Gaps[column])))
	}
	if gaps != nil {
		lines = append(lines, "rows lack a value: "+text.Names(gaps))
	}
	for _, first := range [][2]string{{"gap", r.FirstGap}, {"value that does not fit", r.FirstOutside}, {"failure", r.FirstFailure}} {
		if first[1] != "" {
			lines = append(lines, "the first "+first[0]+": "+first[1])
		}
	}
	return lines
}
