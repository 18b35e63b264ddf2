package app

import (
	cryptorand "crypto/rand"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// zGrid is that of the z-scores which a device with its own baseline shares: six decimals, from -1,000 to 1,000.
var zGrid = apps.Column{Min: -1e9, Max: 1e9, Decimals: 6}

// zSteps are in a z-score of 1.
const zSteps = 1e6

// roundingOf is the share of a column's variance that the rounding of what was shared can account for.
func roundingOf(s *wire.Settings) float64 {
	if OwnBaseline(s) {
		return 10 / zSteps
	}
	return 0
}

// SharedGrids returns the grid of each column that an exact run shares.
func SharedGrids(s *wire.Settings) (grids []apps.Column) {
	own := OwnBaseline(s)
	for _, c := range s.GetColumns() {
		grid := apps.Column{Min: c.GetMin(), Max: c.GetMax(), Decimals: int(c.GetDecimals())}
		if own && !c.GetGap() {
			grid = zGrid
		}
		grids = append(grids, grid)
	}
	return grids
}

// stepsOf returns one step of each modelled column, in the model's units. A z-score of 1 is one step of a constant reading.
func stepsOf(s *wire.Settings) (steps []float64) {
	if OwnBaseline(s) {
		return slices.Repeat([]float64{1}, layout.Of(s).Modelled())
	}
	for _, c := range s.GetColumns()[:layout.Of(s).Modelled()] {
		steps = append(steps, math.Pow10(-int(c.GetDecimals())))
	}
	return steps
}

// Modeller turns a device's encoded records into what the model is made of.
type Modeller struct {
	settings *wire.Settings
	baseline *wire.Baseline
	modelled int
	shared   []uint64
	inUnits  []float64
	// dither is secret, and set if there is a baseline.
	dither *rand.Rand
}

// NewModeller takes the device's baseline, which is nil in a job with a pooled one.
func NewModeller(s *wire.Settings, baseline *wire.Baseline) *Modeller {
	modelled := layout.Of(s).Modelled()
	m := &Modeller{
		settings: s, baseline: baseline, modelled: modelled,
		shared: make([]uint64, len(s.GetColumns())), inUnits: make([]float64, modelled),
	}
	if baseline != nil {
		var seed [32]byte
		_, _ = cryptorand.Read(seed[:]) // it never fails
		m.dither = rand.New(rand.NewChaCha8(seed))
	}
	return m
}

func (m *Modeller) isGap(values []uint64, j int) bool {
	return len(values) > m.modelled && values[m.modelled+j] != 0
}

// Shared returns the values that the device uploads for a record. They are reused for the next one.
//
// A z-score is rounded up or down by chance, with no bias. Rounding to the nearest step would make the same
// error in every record of one value, and the sum of those errors would show how many records have each.
func (m *Modeller) Shared(values []uint64) []uint64 {
	if m.baseline == nil {
		return values
	}
	copy(m.shared, values)
	for j, z := range m.Entered(values) {
		m.shared[j] = 0
		if !math.IsNaN(z) {
			steps, part := math.Modf(z*zSteps - float64(zGrid.Min))
			m.shared[j] = uint64(steps)
			if m.dither.Float64() < part {
				m.shared[j]++
			}
		}
	}
	return m.shared
}

// Entered returns a record as the model has it, but for that rounding, and with NaN for a gap. It is reused for the next one.
func (m *Modeller) Entered(values []uint64) []float64 {
	for j, c := range m.settings.GetColumns()[:m.modelled] {
		m.inUnits[j] = float64(int64(values[j])+c.GetMin()) / math.Pow10(int(c.GetDecimals()))
	}
	if m.baseline != nil {
		most := float64(zGrid.Max) / zSteps
		for j, z := range m.Scored(m.inUnits) {
			m.inUnits[j] = max(-most, min(z, most))
		}
	}
	for _, j := range m.baseline.GetStill() {
		m.inUnits[j] = 0
	}
	for j := range m.modelled {
		if m.isGap(values, j) {
			m.inUnits[j] = math.NaN()
		}
	}
	return m.inUnits
}

// Scored returns a record's exact readings in the model's units. They are reused for the next one.
func (m *Modeller) Scored(exact []float64) []float64 {
	if m.baseline == nil {
		return exact
	}
	for j, reading := range exact {
		m.inUnits[j] = (reading - m.baseline.GetMeans()[j]) / m.baseline.GetDeviations()[j]
	}
	return m.inUnits
}
