//go:build !purego

package paillier

//go:noescape
func addRowsARM(t, x, y *uint, size int, inverse uint) uint

//go:noescape
func selectNEON(z, table *uint, words, entries int, index uint)

func addRows(t, x, y []uint, inverse uint) uint {
	if len(x)%8 != 0 {
		return addRowsPortable(t, x, y, inverse)
	}
	_, _ = t[2*len(x)-1], y[len(x)-1]
	return addRowsARM(&t[0], &x[0], &y[0], len(x), inverse)
}

func selectEntry(z, table []uint, index uint) {
	if len(z)%8 != 0 {
		selectPortable(z, table, index)
		return
	}
	selectNEON(&z[0], &table[0], len(z), len(table)/len(z), index)
}
