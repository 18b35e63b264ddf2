package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash/crc64"
	"io"
	"math"
	"slices"
	"sort"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// sortedValues are all the values of a file under pivot or align. They are sorted by
// time, since an export often has one sensor after the other.
type sortedValues struct {
	values []storedValue
	cells  []byte
	// labels and times number the texts in order of first appearance. times has those that are no times.
	labels, times map[string]int
	names         [][]byte
	files         []storedFile
	size          int
	err           error
}

type storedValue struct {
	time                   moment
	start, end, label, row int32
	column                 int32
}

// storedFile is a file's name, and the first of its rows.
type storedFile struct {
	name string
	row  int32
}

func (s *sortedValues) fileOf(row int32) string {
	i := sort.Search(len(s.files), func(i int) bool { return s.files[i].row > row })
	return s.files[i-1].name
}

const storedValueBytes, mapEntryBytes = 32, 64

// ordinal stands in for a time that is only a name, such as a sample's. Where rows come in pieces, it need only differ.
func (s *sortedValues) ordinal(cell []byte) int64 {
	if s == nil {
		return int64(crc64.Checksum(cell, crc64.MakeTable(crc64.ISO)))
	}
	n, _ := s.number(s.times, cell)
	return math.MinInt64 + int64(n)
}

func (s *sortedValues) number(known map[string]int, cell []byte) (n int, added bool) {
	n, ok := known[string(cell)]
	if !ok {
		n, s.size = len(known), s.size+mapEntryBytes+2*len(cell)
		known[string(cell)] = n
	}
	return n, !ok
}

func (g *gatherer) load() error {
	s, r, t := g.sorted, g.rows, g.rows.reader
	found := make([]bool, r.numeric)
	var list []reading
	for row := int32(0); ; row++ {
		err := r.nextKept()
		switch {
		case IsLeftOut(err, true):
			r.leftOut++
			continue
		case errors.Is(err, io.EOF):
			// One time's rows stay together by label. Otherwise the order of the file decides.
			slices.SortStableFunc(s.values, func(a, b storedValue) int {
				if a.time.at == b.time.at && g.byTime() {
					return cmp.Compare(a.label, b.label)
				}
				return cmp.Compare(a.time.at, b.time.at)
			})
			return g.checkFound(found)
		case err == nil:
			list, err = g.readings(list[:0], 0)
		}
		if err != nil {
			return err
		}
		if len(s.files) == 0 || s.files[len(s.files)-1].name != t.file {
			s.files = append(s.files, storedFile{t.file, row})
		}
		for _, v := range list {
			label, added := s.number(s.labels, v.label)
			if added {
				s.names = append(s.names, bytes.Clone(v.label))
			}
			s.values = append(s.values, storedValue{v.time, int32(len(s.cells)), int32(len(s.cells) + len(v.cell)), int32(label), row, int32(v.column)})
			s.cells = append(s.cells, v.cell...)
			if v.column != noColumn {
				found[v.column] = true
			}
		}
		s.size += g.sizeOf(list)
		if s.size > limits.GatheredBytes {
			return fmt.Errorf("%s has more values than pivot and align can sort in %s; export a shorter time, or narrow it with where",
				t.name, text.Bytes(limits.GatheredBytes))
		}
	}
}

// checkFound refuses a column that no row has: it is a misspelling, and not a run of missing values.
func (g *gatherer) checkFound(found []bool) error {
	t := g.rows.reader
	switch i := slices.Index(found, false); {
	case i < 0 || t.row == 0 || t.format.Strict:
		return nil
	case g.key >= 0:
		return fmt.Errorf("%s: no row has %q in the column %q; check the job's column names, and the source's rename and where", t.name, g.keys.names[i], t.format.Key)
	default:
		return fmt.Errorf("%s: no row has a value for %q; check the job's column names, and the source's rename and where", t.name, g.keys.names[i])
	}
}

func (g *gatherer) nextSorted() error {
	if g.sorted == nil {
		g.sorted = &sortedValues{labels: map[string]int{}, times: map[string]int{}}
		g.sorted.err = g.load()
	}
	s := g.sorted
	var list []reading
	for s.err == nil && !g.pop() {
		if len(s.values) == 0 {
			if !g.open {
				return io.EOF
			}
			// What is left over at the end is a record only if time has closed it.
			if g.shape().Every == 0 && !g.byTime() {
				g.open = false
				g.rows.leftOut++
			}
			g.close()
			continue
		}
		list = list[:0]
		file := s.fileOf(s.values[0].row)
		for row := s.values[0].row; len(s.values) > 0 && s.values[0].row == row; s.values = s.values[1:] {
			v := s.values[0]
			list = append(list, reading{int(v.column), v.time, s.cells[v.start:v.end], s.names[v.label]})
		}
		s.err = g.add(list, file)
	}
	return s.err
}
