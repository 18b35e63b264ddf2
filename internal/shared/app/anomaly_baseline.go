package app

import (
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// zGrid is that of the z-scores which a device with its own baseline shares: six decimals, from -1,000 to 1,000.
var zGrid = apps.Column{Min: -1e9, Max: 1e9, Decimals: 6}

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
	grids    []apps.Column
	shared   []uint64
	inUnits  []float64
}

// NewModeller takes the device's baseline, which is nil in a job with a pooled one.
func NewModeller(s *wire.Settings, baseline *wire.Baseline) *Modeller {
	modelled := layout.Of(s).Modelled()
	return &Modeller{
		settings: s, baseline: baseline, modelled: modelled, grids: SharedGrids(s),
		shared: make([]uint64, len(s.GetColumns())), inUnits: make([]float64, modelled),
	}
}

func (m *Modeller) isGap(values []uint64, j int) bool {
	return len(values) > m.modelled && values[m.modelled+j] != 0
}

// Shared returns the values that the device uploads for a record. They are reused for the next one.
func (m *Modeller) Shared(values []uint64) []uint64 {
	if m.baseline == nil {
		return values
	}
	copy(m.shared, values)
	for j, c := range m.settings.GetColumns()[:m.modelled] {
		reading := float64(int64(values[j])+c.GetMin()) / math.Pow10(int(c.GetDecimals()))
		steps := math.Round((reading - m.baseline.GetMeans()[j]) / m.baseline.GetDeviations()[j] * math.Pow10(zGrid.Decimals))
		m.shared[j] = uint64(int64(max(float64(zGrid.Min), min(steps, float64(zGrid.Max)))) - zGrid.Min)
	}
	for _, j := range m.baseline.GetStill() {
		m.shared[j] = uint64(-zGrid.Min)
	}
	for j := range m.modelled {
		if m.isGap(values, j) {
			m.shared[j] = 0
		}
	}
	return m.shared
}

// Entered returns a record as the model has it, with NaN for a gap. It is reused for the next one.
func (m *Modeller) Entered(values []uint64) []float64 {
	shared := m.Shared(values)
	for j, grid := range m.grids[:m.modelled] {
		m.inUnits[j] = float64(int64(shared[j])+grid.Min) / math.Pow10(grid.Decimals)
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
