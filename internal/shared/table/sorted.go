package table

import (
	"errors"
	"fmt"
	"hash/crc64"
	"io"
	"math"
	"slices"
	"sort"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// sortedValues are all the values of a file under pivot or align. They are sorted by
// time, since an export often has one sensor after the other.
type sortedValues struct {
	store
	// labels and times number the texts in order of first appearance. times has those that are no times.
	labels, times map[string]int32
	names         []string
	files         []storedFile
	rounds        rounds
	// size is what all this takes, or under Strict what it is reckoned to.
	size int
	// taken counts the rows that have been gathered. list and label are room for one.
	taken int
	list  []reading
	label []byte
	err   error
}

// storedFile is a file's path and name, and the place of its first row.
type storedFile struct {
	path, name string
	place      uint32
}

func (s *sortedValues) fileOf(place uint32) storedFile {
	i := sort.Search(len(s.files), func(i int) bool { return s.files[i].place > place })
	return s.files[i-1]
}

// textBytes is what a map takes for a text, besides its bytes.
const textBytes = 64

// ordinal stands in for a time that is only a name, such as a sample's. Where rows come in pieces, it need only differ.
func (s *sortedValues) ordinal(cell []byte) int64 {
	if s == nil {
		return int64(crc64.Checksum(cell, crc64.MakeTable(crc64.ISO)))
	}
	n, known := s.times[string(cell)]
	if !known {
		n = int32(len(s.times))
		s.times[string(cell)] = n
		s.size += textBytes + len(cell)
	}
	return math.MinInt64 + int64(n)
}

func (s *sortedValues) numberOf(label []byte) int32 {
	n, known := s.labels[string(label)]
	if !known {
		n = int32(len(s.names))
		s.names = append(s.names, string(label))
		s.labels[s.names[n]] = n
		s.size += textBytes + 16 + len(label)
	}
	return n
}

func (g *gatherer) load() error {
	s, r, t := g.sorted, g.rows, g.rows.reader
	found := make([]bool, r.numeric)
	var list []reading
	for {
		err := r.nextKept()
		switch {
		case err == nil:
			list, err = g.readings(list[:0], 0)
		case IsLeftOut(err, true):
			r.leftOut++
			continue
		case errors.Is(err, io.EOF):
			g.sort()
			return g.checkFound(found)
		}
		if r.untimed != nil && (r.voids || r.skipsUntimed && errors.Is(err, errNoTime)) && errors.Is(err, r.untimed) {
			r.leftOut++
			continue
		} else if err != nil {
			return err
		}
		g.keep(list)
		for _, v := range list {
			if v.column != noColumn {
				found[v.column] = true
			}
		}
		if s.size > storeBytes {
			return fmt.Errorf("%s has more values than pivot and align can sort in %d MiB; export a shorter time, or narrow it with where",
				t.name, limits.GatheredBytes>>20)
		}
	}
}

// keep stores the readings of the reader's row.
func (g *gatherer) keep(list []reading) {
	s, t := g.sorted, g.rows.reader
	size := 0
	if len(list) > 0 {
		at, label := list[0].time.at, s.numberOf(list[0].label)
		if g.byLabel() {
			round, size := s.rounds.number(int(label), list[0].column, g.rows.numeric)
			at = int64(round)
			s.size += size
		}
		var place uint32
		place, size = s.add(list, at, uint32(label), t.row-t.earlier)
		if len(s.files) == 0 || s.files[len(s.files)-1].path != t.name {
			s.files = append(s.files, storedFile{t.name, t.file, place})
		}
	}
	if t.format.Strict {
		size = g.strictRowBytes()
	}
	s.size += size
}

func (g *gatherer) sort() {
	s := g.sorted
	s.labels, s.times, s.rounds = nil, nil, rounds{}
	// Ids that differ in each row tell no series apart, and the rows make records in their own order.
	if g.byLabel() && len(s.names) == s.count {
		for i := range s.count {
			s.entry(i).at = 0
		}
	}
	s.sort(g.byTime())
}

// checkFound refuses a column that no row has: it is a misspelling, and not a run of missing values.
func (g *gatherer) checkFound(found []bool) error {
	t := g.rows.reader
	switch i := slices.Index(found, false); {
	case i < 0 || t.row == 0 || t.format.Strict:
		return nil
	case g.sorted.count == 0 && g.rows.untimed != nil:
		return g.rows.untimed
	case g.key >= 0:
		return fmt.Errorf("%s: no row has %q in the column %q; check the job's column names, and the source's rename and where", t.name, g.keys.names[i], t.format.Key)
	default:
		return fmt.Errorf("%s: no row has a value for %q; check the job's column names, and the source's rename and where", t.name, g.keys.names[i])
	}
}

func (g *gatherer) nextSorted() error {
	if g.sorted == nil {
		g.sorted = &sortedValues{labels: map[string]int32{}, times: map[string]int32{}}
		g.sorted.err = g.load()
	}
	s := g.sorted
	for s.err == nil && !g.pop() {
		if s.taken == s.count && !g.open {
			s.store, s.names, s.taken = store{}, nil, 0
			return io.EOF
		}
		// What is left over is a record only if time has closed it.
		ended := s.taken == s.count
		if g.open && g.shape().Every == 0 && !g.byTime() && (ended || g.byLabel() && s.entry(s.taken).at != g.at) {
			g.open = false
			g.rows.leftOut++
			clear(g.held)
		}
		if ended {
			g.close()
		} else {
			s.err = g.addNext()
		}
	}
	return s.err
}

// addNext gathers the next row in order.
func (g *gatherer) addNext() error {
	s := g.sorted
	e := *s.entry(s.taken)
	s.taken++
	s.label = append(s.label[:0], s.names[e.label]...)
	var row int64
	s.list, row = s.unpack(s.list[:0], e, s.label)
	file := s.fileOf(e.place)
	err := g.add(s.list, file.name)
	if err == nil {
		return nil
	}
	if fault := new(RowError); errors.As(err, &fault) {
		fault.Place = fmt.Sprintf("%s, row %d", file.path, row)
	}
	return err
}
