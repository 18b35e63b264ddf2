// Package census finds thin columns, and lays out the counters that carry a census, tallies
// and the count of usable records from the devices to the left node.
//
// A column is thin in a cohort if it varies, and no bit of its encoded value splits the records into
// two groups of at least min_cell. Its row of the Gram matrix would then be one or two records.
package census

import (
	"math/bits"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Taken says that a run has a census. Under privacy it would be an answer with no noise.
func Taken(s *wire.Settings) bool {
	return s.GetEdition() > 0 && s.GetProtectRecords() && s.GetPrivacy() == nil && s.GetMinCell() > 1
}

// A word counts one bit of one column: its ones in the low half, and its zeros in the high half.
const (
	one  = uint64(1)
	zero = uint64(1) << 32
)

func ones(word uint64) uint64  { return word % zero }
func zeros(word uint64) uint64 { return word / zero }

// Census counts the ones and the zeros of each bit of each column, each up to min_cell.
type Census struct {
	most    uint64
	words   []uint64
	columns []column
	// open has the places of the columns that no bit has split yet.
	open []int
}

type column struct {
	words []uint64
	// These have a bit set while its count of ones, or of zeros, is under the cap.
	wantOnes, wantZeros uint64
}

// widths gives an item one more bit, which says whether the user has rated it.
func widths(s *wire.Settings) (list []int) {
	rated := 0
	if app.Named(s.GetApp()).Traits().OnRatings {
		rated = 1
	}
	for _, c := range s.GetColumns() {
		list = append(list, bits.Len64(uint64(c.GetMax()-c.GetMin()))+rated)
	}
	return list
}

// Size counts the words of a run's census.
func Size(s *wire.Settings) (words int) {
	if !Taken(s) {
		return 0
	}
	for _, width := range widths(s) {
		words += width
	}
	return words
}

// New goes on from the words of an earlier census, or from none. It returns nil for a run that takes no census.
func New(s *wire.Settings, earlier []uint64) *Census {
	if !Taken(s) {
		return nil
	}
	c := &Census{most: uint64(s.GetMinCell()), words: make([]uint64, Size(s))}
	copy(c.words, earlier)
	rest := c.words
	for j, width := range widths(s) {
		c.columns = append(c.columns, column{words: rest[:width]})
		rest = rest[width:]
		if !c.review(j) {
			c.open = append(c.open, j)
		}
	}
	return c
}

// review works out which counts of a column are under the cap, and reports whether a bit splits it.
func (c *Census) review(j int) (split bool) {
	column := &c.columns[j]
	column.wantOnes, column.wantZeros = 0, 0
	for bit, word := range column.words {
		if ones(word) < c.most {
			column.wantOnes |= 1 << bit
		}
		if zeros(word) < c.most {
			column.wantZeros |= 1 << bit
		}
		split = split || ones(word) >= c.most && zeros(word) >= c.most
	}
	return split
}

// Add counts one record. rated is nil, or marks the values that a user gave: the means that fill the rest count as one value.
func (c *Census) Add(values []uint64, rated []bool) {
	for i := 0; i < len(c.open); i++ {
		j := c.open[i]
		value := values[j]
		if rated != nil && rated[j] {
			value = value<<1 | 1
		} else if rated != nil {
			value = 0
		}
		column := &c.columns[j]
		if value&column.wantOnes|^value&column.wantZeros != 0 && c.count(j, value) {
			c.open = slices.Delete(c.open, i, i+1)
			i--
		}
	}
}

// count reports whether the column is split now. It then has a fixed pattern, which says nothing more of its values.
func (c *Census) count(j int, value uint64) (split bool) {
	column := &c.columns[j]
	for bit := range column.words {
		column.words[bit] += one*(value&column.wantOnes>>bit&1) + zero*(^value&column.wantZeros>>bit&1)
	}
	if !c.review(j) {
		return false
	}
	clear(column.words)
	column.words[0] = c.most * (one + zero)
	return true
}

// Words returns the counts so far, and nil for a nil census. The words of several uploads add up.
func (c *Census) Words() []uint64 {
	if c == nil {
		return nil
	}
	return slices.Clone(c.words)
}

// Thin returns the places of the thin columns in the sum of a cohort's words, in order.
// A thin level takes the other levels of its reading with it, since they add up to 1.
func Thin(s *wire.Settings, sum []uint64) (thin []int32) {
	c := New(s, sum)
	if c == nil {
		return nil
	}
	type reading struct{ place, lag int }
	columns := layout.Of(s).Columns()
	readings := map[reading]bool{}
	for _, j := range c.open {
		varies := func(word uint64) bool { return ones(word) > 0 && zeros(word) > 0 }
		if slices.ContainsFunc(c.columns[j].words, varies) {
			readings[reading{columns[j].Reading, columns[j].Lag}] = true
		}
	}
	for j, column := range columns {
		if readings[reading{column.Reading, column.Lag}] {
			thin = append(thin, int32(j))
		}
	}
	return thin
}
