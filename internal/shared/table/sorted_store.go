package table

import (
	"encoding/binary"
	"sort"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// storeBytes is what a store may hold. The garbage collector lets the heap grow to twice that, and the reader needs some too.
const storeBytes = limits.GatheredBytes / 32 * 13

// A store grows by blocks, since a slice that grows would for a moment be there twice.
const (
	blockBits  = 16
	blockBytes = 1 << blockBits
	blockRows  = blockBytes / entryBytes
	entryBytes = 16
)

// store has rows of readings, packed, with an index by which they are sorted.
type store struct {
	index  [][]entry
	count  int
	blocks [][]byte
	// packed is room for one row.
	packed []byte
}

// entry is one row. Its place is a block and an offset, and so also gives the order of the file.
type entry struct {
	at           int64
	label, place uint32
}

func (s *store) entry(i int) *entry { return &s.index[i/blockRows][i%blockRows] }

// add returns the row's place, and the bytes that it takes. The readings must be of one row.
func (s *store) add(list []reading, at int64, label uint32, row int64) (place uint32, size int) {
	// Most rows show the time that they are sorted by, so the difference takes one byte.
	when := list[0].time
	packed := binary.AppendUvarint(s.packed[:0], uint64(row))
	if when.shown == 0 {
		packed = binary.AppendUvarint(packed, uint64(len(list))<<1)
	} else {
		packed = binary.AppendUvarint(packed, uint64(len(list))<<1|1)
		packed = binary.AppendVarint(packed, when.shown-milliseconds(at))
	}
	for _, v := range list {
		packed = binary.AppendUvarint(packed, uint64(v.column-noColumn))
		packed = binary.AppendUvarint(packed, uint64(len(v.cell)))
		packed = append(packed, v.cell...)
	}
	s.packed = packed
	size = entryBytes + len(packed)
	last := len(s.blocks) - 1
	if last < 0 || len(s.blocks[last])+len(packed) > blockBytes {
		if last >= 0 {
			size += cap(s.blocks[last]) - len(s.blocks[last])
		}
		s.blocks = append(s.blocks, make([]byte, 0, max(blockBytes, len(packed))))
		last++
	}
	place = uint32(last<<blockBits | len(s.blocks[last]))
	s.blocks[last] = append(s.blocks[last], packed...)
	if s.count%blockRows == 0 {
		s.index = append(s.index, make([]entry, blockRows))
	}
	*s.entry(s.count) = entry{at, label, place}
	s.count++
	return place, size
}

// unpack appends a row's readings, whose cells stay in the store.
func (s *store) unpack(list []reading, e entry, label []byte) (_ []reading, row int64) {
	rest := s.blocks[e.place>>blockBits][e.place%blockBytes:]
	next := func() uint64 {
		n, size := binary.Uvarint(rest)
		rest = rest[size:]
		return n
	}
	row = int64(next())
	head := next()
	when := moment{at: e.at}
	if head&1 != 0 {
		difference, size := binary.Varint(rest)
		rest = rest[size:]
		when.shown = milliseconds(e.at) + difference
	}
	for range head >> 1 {
		column := int(next()) + noColumn
		length := next()
		list = append(list, reading{column, when, rest[:length], label})
		rest = rest[length:]
	}
	return list, row
}

// sort goes by time, and then by label if that is asked. Otherwise the order of the file decides.
func (s *store) sort(byLabel bool) { sort.Sort(storeOrder{s, byLabel}) }

type storeOrder struct {
	*store
	byLabel bool
}

func (o storeOrder) Len() int { return o.count }

func (o storeOrder) Swap(i, j int) {
	a, b := o.entry(i), o.entry(j)
	*a, *b = *b, *a
}

func (o storeOrder) Less(i, j int) bool {
	a, b := o.entry(i), o.entry(j)
	switch {
	case a.at != b.at:
		return a.at < b.at
	case o.byLabel && a.label != b.label:
		return a.label < b.label
	}
	return a.place < b.place
}
