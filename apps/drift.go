package apps

import "math"

const (
	// TimeBlocks is how many parts a device's records are cut into, for drift and for held-out limits.
	TimeBlocks = 4
	// LeastForDrift is the fewest records in which drift can be told from chance.
	LeastForDrift = 40
)

// Drift finds the share of each column's variance that lies between blocks of time. A column with a large share
// wanders, so its later readings will leave the model's range with no fault.
type Drift struct {
	columns [][TimeBlocks]running
}

// running is the count, the mean and the sum of squared distances from it, by Welford's steps.
type running struct{ count, mean, squares float64 }

func (r *running) add(value float64) {
	r.count++
	off := value - r.mean
	r.mean += off / r.count
	r.squares += off * (value - r.mean)
}

// NewDrift is for records of that many columns.
func NewDrift(columns int) *Drift { return &Drift{columns: make([][TimeBlocks]running, columns)} }

// Add takes a record of one block, with NaN for a gap.
func (d *Drift) Add(block int, record []float64) {
	for j, value := range record {
		if !math.IsNaN(value) {
			d.columns[j][block].add(value)
		}
	}
}

// Shares has one for each column. It is 0 for a column that is constant, or has too few values.
func (d *Drift) Shares() []float64 {
	shares := make([]float64, len(d.columns))
	for j, blocks := range d.columns {
		var count, mean, within, between float64
		for _, block := range blocks {
			if block.count == 0 {
				continue
			}
			off := block.mean - mean
			between += off * off * count * block.count / (count + block.count)
			count += block.count
			mean += off * block.count / count
			within += block.squares
		}
		if count >= LeastForDrift && between > 0 {
			shares[j] = between / (between + within)
		}
	}
	return shares
}

// Drifts says whether a column with that share does.
func Drifts(share float64) bool { return share > 0.25 }

// driftRidge is what a column's Λ grows by.
func driftRidge(share float64) float64 {
	if !Drifts(share) {
		return 0
	}
	share = min(share, 0.99)
	return 100 * share / (1 - share)
}
