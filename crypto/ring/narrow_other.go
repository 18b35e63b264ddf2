//go:build !(amd64 || arm64) || purego

package ring

func narrowProducts(tile *narrowTile, x, y []uint32, stride, rows int) {
	narrowProductsPortable(tile, x, y, stride, rows)
}
