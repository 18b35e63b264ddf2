package table

import (
	"cmp"
	"encoding/binary"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// What knows a row or a field again in a later run. Devices store both, so neither may change between releases.

func (t *reader) key() uint64 { return xxhash.Sum64(trim(t.text)) }

// key goes by a row's whole text. A record that is gathered goes by its time and label, or without a time by its values.
func (r *rows) key() uint64 {
	if !r.gathered {
		return r.reader.key()
	}
	row := r.gatherer.current
	text := append(binary.BigEndian.AppendUint64(nil, uint64(row.at)), row.label...)
	if r.gatherer.time < 0 {
		for _, cell := range row.cells {
			text = append(append(text, 0), cell...)
		}
	}
	return xxhash.Sum64(text)
}

// Fields returns what each of a job's names reads in the source, in one spelling for all that match the same field.
func (f Format) Fields(names []string) []string {
	fields := make([]string, len(names))
	for i, name := range names {
		fields[i] = cmp.Or(f.Rename[name], name)
	}
	if f.NoHeader && f.Key == "" {
		positions, _ := fieldsOf(fields, len(fields)) // only a label can be at fault
		for i, position := range positions {
			fields[i] = ColumnName(position)
		}
	}
	for i, field := range fields {
		fields[i] = fold(indexes.Replace(field))
	}
	return fields
}

// MayBeOneField reports whether two of [Format.Fields] could stand for the same field, given that a * is any text.
func MayBeOneField(a, b string) bool {
	headA, _, starredA := strings.Cut(a, "*")
	headB, _, starredB := strings.Cut(b, "*")
	if !starredA || !starredB {
		return matches(a, b) || matches(b, a)
	}
	tailA := a[strings.LastIndex(a, "*")+1:]
	tailB := b[strings.LastIndex(b, "*")+1:]
	headsAgree := strings.HasPrefix(headA, headB) || strings.HasPrefix(headB, headA)
	return headsAgree && (strings.HasSuffix(tailA, tailB) || strings.HasSuffix(tailB, tailA))
}
