//go:build !amd64 || purego

package paillier

func addMul(z, x []uint, y uint) uint { return addMulPortable(z, x, y) }

func selectEntry(z, table []uint, index uint) {
	clear(z)
	selectPortable(z, table, index)
}
