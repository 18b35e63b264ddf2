package history

import (
	"math/bits"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func newMultiset(buckets int) *wire.Multiset { return &wire.Multiset{Buckets: make([]int32, buckets)} }

// scatter spreads every bit of a word over all the bits of its hash.
func scatter(word uint64) uint64 {
	high, low := bits.Mul64(word^0xa0761d6478bd642f, 0xe7037ed1a0b428db)
	return high ^ low
}

// insert leaves the size to its caller. The buckets are a power of two.
func insert(m *wire.Multiset, hash uint64) {
	m.Buckets[hash&uint64(len(m.Buckets)-1)] += int32(int64(hash)>>63) | 1
	m.Sum += hash
}

// distance counts the elements that only one of two multisets has. It is 0 only if they are the same. While few
// buckets differ, it is exact but for elements that cancel in one bucket. Beyond that, it is an estimate.
func distance(a, b *wire.Multiset) int64 {
	sizes := max(a.GetSize()-b.GetSize(), b.GetSize()-a.GetSize())
	if a.GetSum() == b.GetSum() {
		return sizes
	}
	// Two runs may have different numbers of buckets, and the larger folds into the smaller.
	gaps := make([]int64, max(1, min(len(a.GetBuckets()), len(b.GetBuckets()))))
	for i, count := range a.GetBuckets() {
		gaps[i%len(gaps)] += int64(count)
	}
	for i, count := range b.GetBuckets() {
		gaps[i%len(gaps)] -= int64(count)
	}
	var differing, total, squares int64
	for _, gap := range gaps {
		if gap != 0 {
			differing++
		}
		total += max(gap, -gap)
		squares += gap * gap
	}
	if 4*differing > int64(len(gaps)) {
		total = squares
	}
	return max(total, sizes, 1)
}

// overlap says that at least half of the smaller multiset is in the other. Less could be chance.
func overlap(a, b *wire.Multiset, apart int64) bool {
	return min(a.GetSize(), b.GetSize()) > 0 && apart <= max(a.GetSize(), b.GetSize())
}
