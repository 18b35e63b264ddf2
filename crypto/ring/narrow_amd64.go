//go:build !purego

package ring

import "golang.org/x/sys/cpu"

//go:noescape
func narrowProductsAVX2(tile *narrowTile, x, y *uint32, stride, rows int)

func narrowProducts(tile *narrowTile, x, y []uint32, stride, rows int) {
	if !cpu.X86.HasAVX2 {
		narrowProductsPortable(tile, x, y, stride, rows)
		return
	}
	_, _ = x[(rows-1)*stride+tileHeight-1], y[(rows-1)*stride+tileWidth-1]
	narrowProductsAVX2(tile, &x[0], &y[0], stride, rows)
}
