package ring

// Wide says that the matrix has high words. Without them, its arithmetic is mod 2^64.
func (m *Matrix) Wide() bool { return m.hi != nil }

// The columns of one tile stay in the first-level cache while those of b pass by.
const lowTileWords, lowBlockRows = 2560, 320

// AddLowProducts is [AddProducts] mod 2^64, which takes a fraction of the time.
func AddLowProducts(sum, a, b *Matrix) {
	a.mustMatch(b)
	eachTile(a, max(4, min(a.cols/8, 96)), lowBlockRows, func(rows int) int { return lowTileWords / rows &^ 3 }, func(t tile) {
		addLowDots(sum.lo[t.sum:][:t.cols], a.lo[t.x:], a.rows, b.lo[t.y:][:t.rows])
	})
}

// addLowDotsPortable adds Σ x·y mod 2^64 to each sum. The x of sum i begins at i·stride.
func addLowDotsPortable(sums, x []uint64, stride int, y []uint64) {
	i := 0
	for ; i+4 <= len(sums); i += 4 {
		xa, xb, xc, xd := x[i*stride:][:len(y)], x[(i+1)*stride:][:len(y)], x[(i+2)*stride:][:len(y)], x[(i+3)*stride:][:len(y)]
		a, b, c, d := sums[i], sums[i+1], sums[i+2], sums[i+3]
		for k, v := range y {
			a, b, c, d = a+xa[k]*v, b+xb[k]*v, c+xc[k]*v, d+xd[k]*v
		}
		sums[i], sums[i+1], sums[i+2], sums[i+3] = a, b, c, d
	}
	for ; i < len(sums); i++ {
		sum, column := sums[i], x[i*stride:][:len(y)]
		for k, v := range y {
			sum += column[k] * v
		}
		sums[i] = sum
	}
}
