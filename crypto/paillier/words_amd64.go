//go:build !purego

package paillier

import "golang.org/x/sys/cpu"

var fast = cpu.X86.HasADX && cpu.X86.HasBMI2 && cpu.X86.HasAVX2

//go:noescape
func addRowsADX(t, x, y *uint, size int, inverse uint) uint

//go:noescape
func selectAVX2(z, table *uint, words, entries int, index uint)

func addRows(t, x, y []uint, inverse uint) uint {
	if !fast || len(x)%8 != 0 {
		return addRowsPortable(t, x, y, inverse)
	}
	_, _ = t[2*len(x)-1], y[len(x)-1]
	return addRowsADX(&t[0], &x[0], &y[0], len(x), inverse)
}

func selectEntry(z, table []uint, index uint) {
	if !fast || len(z)%32 != 0 {
		selectPortable(z, table, index)
		return
	}
	selectAVX2(&z[0], &table[0], len(z), len(table)/len(z), index)
}
