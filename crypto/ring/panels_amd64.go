//go:build !purego

package ring

import (
	"slices"
	"sync"

	"golang.org/x/sys/cpu"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// With AVX-512 IFMA an entry is three limbs of 52 bits, of which shares of records need two.
const limbBits, panelCols, panelRows = 52, 8, 256

// panelRow has the two limbs of one row of a panel's columns.
type panelRow [2][panelCols]uint64

// panelTile has, for each pair of columns, the sums of weight 1, 2^52 and 2^104.
type panelTile [panelCols][3][panelCols]uint64

//go:noescape
func panelProductsIFMA(tile *panelTile, x, y *panelRow, rows int)

// Fresh memory for each batch would cost more than filling it does.
var panelRoom = sync.Pool{New: func() any { return new([2][]panelRow) }}

// narrowEnough goes by the width that a matrix was made for, and never by its values.
func (m *Matrix) narrowEnough() bool { return m.hi == nil || m.bits <= 2*limbBits }

// panels lays some rows out panel by panel.
func (m *Matrix) panels(into []panelRow, top, rows int) []panelRow {
	count := (m.cols + panelCols - 1) / panelCols
	into = slices.Grow(into[:0], count*rows)[:count*rows]
	for j := range m.cols {
		panel, lane := into[j/panelCols*rows:][:rows], j&(panelCols-1)
		for i, lo := range m.lo[j*m.rows+top:][:rows] {
			panel[i][0][lane], panel[i][1][lane] = lo, lo>>limbBits
		}
		for i := 0; m.hi != nil && i < rows; i++ {
			panel[i][1][lane] |= m.hi[j*m.rows+top+i] << (64 - limbBits)
		}
	}
	return into
}

// addPanelProducts is [AddProducts], if it returns true.
func addPanelProducts(sum, a, b *Matrix) bool {
	if !cpu.X86.HasAVX512IFMA || a.cols < 2*panelCols || a.rows < 8 || !a.narrowEnough() || !b.narrowEnough() {
		return false
	}
	room := panelRoom.Get().(*[2][]panelRow)
	defer panelRoom.Put(room)
	count := (a.cols + panelCols - 1) / panelCols
	for top := 0; top < a.rows; top += panelRows {
		rows := min(panelRows, a.rows-top)
		room[0] = a.panels(room[0], top, rows)
		ofA, ofB := room[0], room[0]
		if a != b {
			room[1] = b.panels(room[1], top, rows)
			ofB = room[1]
		}
		parallel.For(count, func(task int) {
			var tile panelTile
			right := count - 1 - task
			for left := range right + 1 {
				panelProductsIFMA(&tile, &ofB[right*rows], &ofA[left*rows], rows)
				tile.addTo(sum, left*panelCols, right*panelCols, a.cols)
			}
		})
	}
	return true
}

func (t *panelTile) addTo(sum *Matrix, left, right, cols int) {
	for j := right; j < min(right+panelCols, cols); j++ {
		limbs, count := &t[j-right], min(panelCols, j+1-left)
		lo, hi := sum.lo[Triangle(j)+left:][:count], sum.hi[Triangle(j)+left:][:count]
		for i := range count {
			v := Element{lo[i], hi[i]}.Add(Element{limbs[0][i], limbs[2][i] << (2*limbBits - 64)}).Add(Element{limbs[1][i] << limbBits, limbs[1][i] >> (64 - limbBits)})
			lo[i], hi[i] = v.Lo, v.Hi
		}
	}
}
