package table

import "slices"

// quick reads the rows that are nothing but plain numbers in range and levels, in one pass
// and with no allocation. Any other row goes the general way, which this one
// must agree with.
type quick struct {
	// fields has an entry for each field of a row.
	fields []quickField
	least  int
}

type quickField struct {
	// column is −1 for a field that is not wanted.
	column, decimals int
	min              int64
	span             uint64
	levels           *levels
	// markers are the encoded values that may stand for a gap.
	markers []uint64
}

var powers = [...]int64{1, 10, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18}

// newQuick returns nil if the file or the rules need more than it does.
func newQuick(t *reader, rules Rules) *quick {
	if t.objects != nil || t.layout.separator == ' ' || rules.ID != "" || rules.Scored || len(t.numbers.markers.values) > 0 || t.layout.most == 0 {
		return nil
	}
	q := &quick{slices.Repeat([]quickField{{column: -1}}, t.layout.most), t.layout.least}
	for i, c := range rules.Columns {
		if q.fields[t.layout.positions[i]].column >= 0 { // rename has given one field two names
			return nil
		}
		q.fields[t.layout.positions[i]] = quickField{i, c.Decimals, c.Min, uint64(c.Max - c.Min), t.readings[i], t.markers[i].onGrid(c)}
	}
	return q
}

// read reports whether it has filled values. mark is 0 while the file's is not known.
func (q *quick) read(line []byte, separator, mark byte, values []uint64) bool {
	if len(line) == 0 || line[0] == '#' {
		return false
	}
	i := 0
	for n := range q.fields {
		field := &q.fields[n]
		if field.column < 0 || field.levels != nil {
			start := i
			for ; i < len(line) && line[i] != separator; i++ {
				if line[i] == '"' {
					return false
				}
			}
			if field.levels != nil {
				place, ok := field.levels.places[string(line[start:i])]
				if !ok {
					return false
				}
				values[field.column] = uint64(place)
			}
		} else {
			negative := i < len(line) && line[i] == '-'
			if negative {
				i++
			}
			start, value := i, int64(0)
			for ; i < len(line) && line[i]-'0' <= 9; i++ {
				value = 10*value + int64(line[i]-'0')
			}
			whole, shift := i-start, field.decimals
			if i < len(line) && line[i] == mark && mark != 0 && mark != separator {
				for i++; i < len(line) && line[i]-'0' <= 9; i, shift = i+1, shift-1 {
					value = 10*value + int64(line[i]-'0')
				}
			}
			if whole == 0 || shift < 0 || whole+field.decimals > 18 {
				return false
			}
			if value *= powers[shift]; negative {
				value = -value
			}
			step := uint64(value - field.min)
			if step > field.span || field.markers != nil && slices.Contains(field.markers, step) {
				return false
			}
			values[field.column] = step
		}
		if i == len(line) {
			return n+1 >= q.least
		} else if line[i] != separator {
			return false
		}
		i++
	}
	return false
}
