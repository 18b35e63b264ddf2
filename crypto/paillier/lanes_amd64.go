//go:build !purego

package paillier

import "golang.org/x/sys/cpu"

var hasLanes = fast && cpu.X86.HasAVX512IFMA

//go:noescape
func mulIFMA(z, x, y, t *[lanes]uint64, m *uint64, limbs int, inverse uint64)

//go:noescape
func spreadAVX512(z *[lanes]uint64, table *uint64, limbs, entries int, indexes *[lanes]uint64)

//go:noescape
func selectAVX512(z, table *[lanes]uint64, limbs, entries int, index uint)

func mulLanes(z, x, y, scratch numbers, m []uint64, inverse uint64) {
	last := len(m) - 1
	_, _, _, _ = z[last], x[last], y[last], scratch[last]
	clear(scratch)
	mulIFMA(&z[0], &x[0], &y[0], &scratch[0], &m[0], len(m), inverse)
}

// spreadEntries gives each lane the entry that its index names, and reads all the others too.
func spreadEntries(z numbers, table []uint64, indexes *[lanes]uint64) {
	spreadAVX512(&z[0], &table[0], len(z), len(table)/len(z), indexes)
}

// selectNumbers is selectEntry for all lanes alike.
func selectNumbers(z, table numbers, index uint) {
	selectAVX512(&z[0], &table[0], len(z), len(table)/len(z), index)
}
