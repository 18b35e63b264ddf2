//go:build !(amd64 || arm64) || purego

package paillier

func addRows(t, x, y []uint, inverse uint) uint { return addRowsPortable(t, x, y, inverse) }

func selectEntry(z, table []uint, index uint) { selectPortable(z, table, index) }
