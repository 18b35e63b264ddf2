//go:build !purego

package ring

//go:noescape
func narrowProductsNEON(tile *narrowTile, x, y *uint32, stride, rows int)

func narrowProducts(tile *narrowTile, x, y []uint32, stride, rows int) {
	_, _ = x[(rows-1)*stride+tileHeight-1], y[(rows-1)*stride+tileWidth-1]
	narrowProductsNEON(tile, &x[0], &y[0], stride, rows)
}
