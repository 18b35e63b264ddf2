package census

import (
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// CounterBits is the width of a counter. They are shared and added mod 2^64.
const CounterBits = 64

// Counters are what a device counts besides its records. A run has only the parts that its [Shape] has room for.
// They are shared between the decryptor and the right node, and only a cohort's sum is opened.
type Counters struct {
	Census []uint64
	// Usable counts the records that add something to the sums, in a run with privacy.
	Usable  int64
	Tallies *wire.Note
}

// Shape says where each part is in a run's column of counters. The census comes first.
type Shape struct {
	// Census counts its words, and Readings those that have tallies.
	Census, Readings int
	Usable           bool
}

// PoolsTallies says that no party learns one device's tallies. Under privacy they stay on the device.
func PoolsTallies(s *wire.Settings) bool {
	return s.GetEdition() > 0 && s.Federated() && s.GetPrivacy() == nil
}

// ShapeOf returns that of a run.
func ShapeOf(s *wire.Settings) Shape {
	shape := Shape{Census: Size(s), Usable: s.GetEdition() > 0 && s.GetPrivacy() != nil}
	if PoolsTallies(s) {
		shape.Readings = len(layout.Of(s).Readings)
	}
	return shape
}

// Size counts the counters. It is 0 in a run that has none.
func (s Shape) Size() int {
	size := s.Census
	if s.Usable {
		size++
	}
	if s.Readings > 0 {
		size += 3 + 2*s.Readings
	}
	return size
}

// Carries says that a batch has counters. In a batch job a device counts whole, so it sends them once.
func Carries(s *wire.Settings, header *wire.Header) bool {
	return (s.Live() || header.GetLast()) && ShapeOf(s).Size() > 0
}

// Pack returns the counters as one column. The rows that where has left out are not on offer, so their count stays with a member.
func (s Shape) Pack(c Counters) *ring.Matrix {
	words := make([]uint64, s.Census, s.Size())
	copy(words, c.Census)
	if s.Usable {
		words = append(words, uint64(c.Usable))
	}
	if s.Readings > 0 {
		words = append(words, uint64(c.Tallies.GetSkipped()), uint64(c.Tallies.GetClipped()), uint64(c.Tallies.GetMerged()))
		for _, byReading := range [][]int64{c.Tallies.GetRounded(), c.Tallies.GetGaps()} {
			part := make([]uint64, s.Readings)
			for i, n := range byReading {
				part[i] = uint64(n)
			}
			words = append(words, part...)
		}
	}
	return ring.FromRecords(words, 1)
}

// Unpack undoes [Shape.Pack], also for a sum of such columns.
func (s Shape) Unpack(column *ring.Matrix) (c Counters) {
	row := 0
	next := func() int64 {
		row++
		return int64(column.At(row-1, 0).Lo)
	}
	for range s.Census {
		c.Census = append(c.Census, uint64(next()))
	}
	if s.Usable {
		c.Usable = next()
	}
	if s.Readings == 0 {
		return c
	}
	c.Tallies = &wire.Note{}
	c.Tallies.Skipped = next()
	c.Tallies.Clipped = next()
	c.Tallies.Merged = next()
	for _, byReading := range []*[]int64{&c.Tallies.Rounded, &c.Tallies.Gaps} {
		for range s.Readings {
			*byReading = append(*byReading, next())
		}
	}
	return c
}

// AddTallies returns the sum of the tallies in two notes, either of which may be nil.
func AddTallies(a, b *wire.Note) *wire.Note {
	return &wire.Note{
		Skipped: a.GetSkipped() + b.GetSkipped(), Clipped: a.GetClipped() + b.GetClipped(),
		Filtered: a.GetFiltered() + b.GetFiltered(), Merged: a.GetMerged() + b.GetMerged(),
		Rounded: addCounts(a.GetRounded(), b.GetRounded()), Gaps: addCounts(a.GetGaps(), b.GetGaps()),
	}
}

func addCounts(a, b []int64) (sums []int64) {
	sums = append(sums, a...)
	for j, n := range b {
		if j == len(sums) {
			sums = append(sums, 0)
		}
		sums[j] += n
	}
	return sums
}
