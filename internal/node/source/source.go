// Package source opens a device's records, wherever they come from.
package source

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Records is a device's encoded records, in order.
type Records interface {
	reader
	io.Closer
}

type reader interface {
	// Next returns io.EOF after the last record.
	Next() (table.Record, error)
	// Tally returns the counts since it was last called.
	Tally() table.Tally
}

func rules(settings *wire.Settings, source *wire.Source) table.Rules {
	r := table.Rules{
		ID: source.GetId(), Shard: source.GetShard(), Shards: source.GetShards(),
		SkipMissing:    settings.GetOnMissing() == "skip",
		SkipOutOfRange: settings.GetOnOutOfRange() == "skip", Clips: settings.GetOnOutOfRange() == "clip",
	}
	for _, c := range settings.GetColumns() {
		r.Columns = append(r.Columns, table.Column{Name: c.GetName(), Min: c.GetMin(), Max: c.GetMax(), Decimals: int(c.GetDecimals())})
	}
	return r
}

func format(settings *wire.Settings, source *wire.Source) table.Format {
	return table.Format{
		NoHeader: source.GetNoHeader(), Separator: source.GetSeparator(), Decimal: source.GetDecimal(),
		Encoding: source.GetEncoding(), RowNames: source.GetRowNames(), Missing: settings.GetMissing(),
	}
}

// Open checks the source's header, and returns its records. Given the device,
// they are those of the file that was inspected, or they end in an error.
func Open(settings *wire.Settings, source *wire.Source, device *identity.Identity) (Records, error) {
	return open(settings, source, device, rules(settings, source))
}

// OpenScored is [Open] for scoring: the same records, or all those of the source's
// second file, whatever their range.
func OpenScored(settings *wire.Settings, source *wire.Source, device *identity.Identity) (Records, error) {
	second := source.GetScored() != nil
	if second {
		source = source.GetScored()
	}
	r := rules(settings, source)
	r.Scored, r.OmitsOutside = true, !second
	return open(settings, source, device, r)
}

func open(settings *wire.Settings, source *wire.Source, device *identity.Identity, rules table.Rules) (Records, error) {
	if source.GetSynthetic() > 0 {
		s := newSynthetic(rules, source.GetPath(), source.GetSynthetic())
		s.users = source.GetKind() == "ratings"
		return s, nil
	}
	size := source.GetSize()
	if device == nil {
		size = math.MaxInt64
	}
	file, err := table.OpenPrefix(source.GetPath(), size)
	if err != nil {
		return nil, err
	}
	var records reader
	if source.GetKind() == "ratings" {
		records, err = table.NewRatings(file, source.GetPath(), format(settings, source), rules,
			table.RatingColumns{User: source.GetUser(), Item: source.GetItem(), Rating: source.GetRating()})
	} else {
		records, err = table.NewRecords(file, source.GetPath(), format(settings, source), rules)
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return fileRecords{records, file, source, device}, nil
}

type fileRecords struct {
	reader
	file   *table.File
	source *wire.Source
	device *identity.Identity
}

func (f fileRecords) Next() (table.Record, error) {
	record, err := f.reader.Next()
	if err != nil && errors.Is(err, io.EOF) && f.device != nil && fingerprint(f.device, f.file.Sum()) != f.source.GetFingerprint() {
		err = fmt.Errorf("%s was rewritten while the job ran; apply again to start afresh", f.source.GetPath())
	}
	return record, err
}

func (f fileRecords) Close() error { return f.file.Close() }

// synthetic stands in for a remote file in a dry run: two hidden factors and
// some noise, spread over each column's range.
type synthetic struct {
	table.Rules
	random     *rand.Rand
	row, count int64
	// fault is added to the first column, as a share of its range.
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
	for j, column := range s.Columns {
		sine, cosine := math.Sincos(float64(j))
		share := 0.5 + 0.12*cosine*first + 0.06*sine*second + 0.02*s.random.NormFloat64()
		if j == 0 {
			share += s.fault
		}
		record.Values = append(record.Values, uint64(math.Round(max(0, min(share, 1))*float64(column.Max-column.Min))))
		record.Exact, record.Rated = append(record.Exact, column.Float(int64(record.Values[j]))), append(record.Rated, (int(s.row)+j)%3 == 0)
	}
	return record, nil
}

func (*synthetic) Tally() table.Tally { return table.Tally{} }

func (*synthetic) Close() error { return nil }
