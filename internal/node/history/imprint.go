package history

import (
	"math/bits"
	"slices"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	rowBuckets = 1 << 12
	// The columns share about columnBuckets, which keeps an imprint in the processor's cache and small on disk.
	columnBuckets, leastBuckets, mostBuckets = 1 << 13, 1 << 5, 1 << 10
	// Values are hashed in units of 10^-commonDecimals, so that a run's own decimals do not matter.
	commonDecimals = 18
)

// Imprint sums up the readings that enter one run on one device: which rows they are, and each column's values in those rows.
// It does not depend on the order or the spelling of the columns, nor on ranges, decimals or rules that change no value.
type Imprint struct {
	sums    *wire.Imprint
	columns []hashedColumn
	// blocks says that a record's earlier rows are in no other record.
	blocks bool
}

// hashedColumn makes a reading of an encoded value, as origin + value·step. weight is its part in the hash of a record.
type hashedColumn struct {
	origin, step, weight uint64
	values               *wire.Multiset
}

// NewImprint begins that of a run, over a source of that format.
func NewImprint(s *wire.Settings, format table.Format) *Imprint {
	l := layout.Of(s)
	var names []string
	for _, reading := range l.Readings {
		names = append(names, reading.Name)
	}
	fields := format.Fields(names)
	buckets := min(max(columnBuckets>>bits.Len(uint(l.RowWidth()-1)), leastBuckets), mostBuckets)
	p := &Imprint{sums: &wire.Imprint{Rows: newMultiset(rowBuckets), Records: newMultiset(rowBuckets)}, blocks: l.Blocks}
	for j, c := range l.Columns()[:l.RowWidth()] {
		shared := s.GetColumns()[j]
		column := &wire.Imprint_Column{Field: fields[c.Reading], Level: shared.GetLevel(), Values: newMultiset(buckets)}
		p.sums.Columns = append(p.sums.Columns, column)
		step := uint64(1)
		for range commonDecimals - shared.GetDecimals() {
			step *= 10
		}
		p.columns = append(p.columns, hashedColumn{
			origin: step * uint64(shared.GetMin()), step: step,
			weight: xxhash.Sum64String(column.GetField()+"="+column.GetLevel()) | 1, values: column.GetValues(),
		})
	}
	return p
}

// Add takes a record as it is shared. Each of its rows counts once.
func (p *Imprint) Add(record table.Record) {
	p.addRow(record.Key, record.Values)
	if p.blocks {
		for i, key := range record.EarlierKeys {
			p.addRow(key, record.Values[(i+1)*len(p.columns):])
		}
	}
}

func (p *Imprint) addRow(key uint64, values []uint64) {
	var whole uint64
	values = values[:len(p.columns)]
	for j := range p.columns {
		column := &p.columns[j]
		reading := column.origin + values[j]*column.step
		whole += reading * column.weight
		insert(column.values, scatter(reading^key))
	}
	whole = mix(whole)
	if key == 0 {
		key = whole
	}
	insert(p.sums.Rows, key)
	insert(p.sums.Records, whole)
	p.sums.Rows.Size++
}

// Sums returns the imprint so far. It changes with the next record.
func (p *Imprint) Sums() *wire.Imprint {
	p.sums.Records.Size = p.sums.GetRows().GetSize()
	for _, column := range p.columns {
		column.values.Size = p.sums.GetRows().GetSize()
	}
	return p.sums
}

// Resume goes on from what [Imprint.Sums] returned in the same run.
func (p *Imprint) Resume(sums *wire.Imprint) {
	p.sums = proto.CloneOf(sums)
	for j, column := range p.sums.GetColumns() {
		p.columns[j].values = column.GetValues()
	}
}

// sameFields returns, for each column of one imprint, the other's columns that read its field.
func sameFields(now, earlier *wire.Imprint) (pairs [][]*wire.Imprint_Column) {
	byField := map[string][]*wire.Imprint_Column{}
	for _, column := range earlier.GetColumns() {
		byField[column.GetField()] = append(byField[column.GetField()], column)
	}
	for _, column := range now.GetColumns() {
		same := byField[column.GetField()]
		if same == nil {
			same = slices.DeleteFunc(slices.Clone(earlier.GetColumns()), func(other *wire.Imprint_Column) bool {
				return !table.MayBeOneField(column.GetField(), other.GetField())
			})
		}
		pairs = append(pairs, same)
	}
	return pairs
}

// apart is how far two runs are from each other on one device.
type apart struct {
	rows int64
	// values goes by column, and is set only if the rows are the same. It lacks the columns that only one run has.
	values map[int32]int64
}

// compare returns nil for runs that have no field in common, or too few rows.
func compare(now, earlier *wire.Imprint) *apart {
	pairs := sameFields(now, earlier)
	if !slices.ContainsFunc(pairs, func(same []*wire.Imprint_Column) bool { return len(same) > 0 }) {
		return nil
	}
	rows := distance(now.GetRows(), earlier.GetRows())
	if rows > 0 {
		// The text of a row may have changed in a field that neither run reads.
		rows = min(rows, distance(now.GetRecords(), earlier.GetRecords()))
		if !overlap(now.GetRows(), earlier.GetRows(), rows) {
			return nil
		}
		return &apart{rows: rows}
	}
	if now.GetRows().GetSize() == 0 {
		return nil
	}
	values := map[int32]int64{}
	for j, column := range now.GetColumns() {
		var distances []int64
		for _, other := range pairs[j] {
			if other.GetLevel() == column.GetLevel() {
				distances = append(distances, distance(column.GetValues(), other.GetValues()))
			}
		}
		if distances != nil {
			values[int32(j)] = slices.Min(distances)
		}
	}
	return &apart{values: values}
}
