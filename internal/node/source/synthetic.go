package source

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// syntheticKind makes records up: without end for a live job, or a number of them
// where a dry run has no file at hand.
type syntheticKind struct{ sessionless }

func (syntheticKind) inspect(_ *Inspector, r Reading) error {
	r.Source.Rows, r.Source.ExpectedRecords = r.Source.GetSynthetic(), r.Source.GetSynthetic()
	return nil
}

func (syntheticKind) open(r Reading, rules table.Rules) (table.Source, error) {
	s := newSynthetic(rules, r.Source.GetPath(), r.Source.GetSynthetic()*layout.Of(r.Settings).Stride())
	s.users = r.Source.GetUser() != ""
	return s, nil
}

func (syntheticKind) follow(r Reading, rules table.Rules, cursor *wire.Cursor) (Feed, error) {
	return newSensor(rules, r.Source, cursor.GetRow()), nil
}

// synthetic is two hidden factors and some noise, spread over each column's range.
type synthetic struct {
	table.Rules
	random     *rand.Rand
	row, count int64
	// fault is added to the first column of numbers, as a share of its range.
	fault float64
	users bool
}

func newSynthetic(rules table.Rules, seed string, count int64) *synthetic {
	return &synthetic{Rules: rules, random: rand.New(rand.NewChaCha8(sha256.Sum256([]byte(seed)))), count: count}
}

func (s *synthetic) Next() (table.Record, error) {
	if s.row++; s.row > s.count {
		return table.Record{}, io.EOF
	}
	record := table.Record{Row: s.row}
	if s.ID != "" || s.users {
		record.ID = "synthetic-" + strconv.FormatInt(s.row, 10)
	}
	first, second := s.random.NormFloat64(), s.random.NormFloat64()
	faulty := slices.IndexFunc(s.Columns, func(c table.Column) bool { return c.Levels == nil })
	for j, column := range s.Columns {
		sine, cosine := math.Sincos(float64(j))
		share := 0.5 + 0.12*cosine*first + 0.06*sine*second + 0.02*s.random.NormFloat64()
		if j == faulty {
			share += s.fault
		}
		if levels := len(column.Levels); levels > 1 {
			share = float64(s.level(levels)) / float64(levels-1)
		}
		record.Values = append(record.Values, uint64(math.Round(max(0, min(share, 1))*float64(column.Max-column.Min))))
		record.Exact, record.Rated = append(record.Exact, column.Float(int64(record.Values[j]))), append(record.Rated, (int(s.row)+j)%3 == 0)
	}
	return record, nil
}

// level gives each level a row first, since a fit needs them all.
func (s *synthetic) level(levels int) int {
	if s.row <= int64(levels) {
		return int(s.row) - 1
	}
	return s.random.IntN(levels)
}

func (*synthetic) Tally() table.Tally { return table.Tally{} }

func (*synthetic) Close() error { return nil }

// sensor is a synthetic source at a steady rate, with a fault now and then.
type sensor struct {
	*synthetic
	rate       float64
	faultEvery int64 // in rows
	began      time.Time
	first      int64
}

func newSensor(rules table.Rules, source *wire.Source, row int64) *sensor {
	s := &sensor{synthetic: newSynthetic(rules, fmt.Sprint(source.GetPath(), row), math.MaxInt64), rate: source.GetRate(), began: time.Now(), first: row}
	if s.row = row; source.GetFaultEveryNs() > 0 {
		s.faultEvery = max(4, int64(time.Duration(source.GetFaultEveryNs()).Seconds()*s.rate))
	}
	return s
}

func (s *sensor) Next(ctx context.Context) (g Group) {
	pause(ctx)
	for due := s.first + int64(time.Since(s.began).Seconds()*s.rate); s.row < due && len(g.Records) < 10_000; {
		// For three records, the first column parts with the others.
		if s.fault = 0; s.faultEvery > 0 && s.row >= s.faultEvery && s.row%s.faultEvery < 3 {
			s.fault = 0.3
		}
		record, _ := s.synthetic.Next()
		g.Records, g.Cursor = append(g.Records, record), &wire.Cursor{Row: s.row}
	}
	g.Listening = true
	return g
}

func (*sensor) Close() {}
