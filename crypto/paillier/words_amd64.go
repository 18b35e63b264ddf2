//go:build !purego

package paillier

import "golang.org/x/sys/cpu"

var fast = cpu.X86.HasADX && cpu.X86.HasBMI2 && cpu.X86.HasAVX2

// Key lengths are multiples of 1024 bits, so digits are whole blocks of 16
// words, and residues of 32.

//go:noescape
func addMulADX(z, x *uint, blocks int, y uint) uint

//go:noescape
func selectAVX2(z, table *uint, words, entries int, index uint)

func addMul(z, x []uint, y uint) uint {
	if !fast {
		return addMulPortable(z, x, y)
	}
	return addMulADX(&z[0], &x[0], len(z)/16, y)
}

func selectEntry(z, table []uint, index uint) {
	if !fast {
		clear(z)
		selectPortable(z, table, index)
		return
	}
	selectAVX2(&z[0], &table[0], len(z), len(table)/len(z), index)
}
