package app

import (
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// inUnits returns an encoded record in its columns' own units.
func inUnits(s *wire.Settings, values []uint64) []float64 {
	record := make([]float64, len(values))
	for j, column := range s.GetColumns() {
		record[j] = float64(int64(values[j])+column.GetMin()) / math.Pow10(int(column.GetDecimals()))
	}
	return record
}

// Encode returns what a device uploads for the records that stand one after another in values.
func Encode(s *wire.Settings, values []uint64) *ring.Matrix {
	columns := len(s.GetColumns())
	if privacy := PrivacyOf(s); privacy != nil {
		values = slices.Clone(values)
		for record := range slices.Chunk(values, columns) {
			encodePrivately(s, privacy, record, record)
		}
	}
	return ring.FromRecords(values, columns)
}

// Summary adds up records as layer 2 would, once they were uploaded.
type Summary struct {
	settings *wire.Settings
	privacy  *apps.Privacy
	gram     *sharing.Gram
	squares  *ring.Squares
	clipped  []uint64
	usable   int64
}

// NewSummary returns that of no records.
func NewSummary(s *wire.Settings) *Summary {
	gram := sharing.NewGram(len(s.GetColumns()))
	return &Summary{s, PrivacyOf(s), gram, ring.NewSquares(gram.Sums, gram.Products, int(s.GetValueBits())), make([]uint64, len(s.GetColumns())), 0}
}

// Add takes one encoded record.
func (s *Summary) Add(values []uint64) {
	if !table.IsVoid(values) {
		s.usable++
	} else if s.privacy.Averaged {
		return
	}
	if s.privacy != nil {
		encodePrivately(s.settings, s.privacy, values, s.clipped)
		values = s.clipped
	}
	s.squares.Add(values)
}

// Usable counts the records that were not void. Where a device counts as one record, it is 1 at most.
func (s *Summary) Usable() int64 {
	if s.settings.PerDevice() {
		return min(s.usable, 1)
	}
	return s.usable
}

// Gram returns the sums so far. Where a device counts as one record, it returns their mean.
func (s *Summary) Gram() *sharing.Gram {
	s.squares.Flush()
	if s.settings.PerDevice() {
		return s.privacy.Average(s.usable, s.gram)
	}
	return s.gram
}

// Sums are what was opened of some cohorts, added up.
type Sums struct {
	Gram    *sharing.Gram
	Records int64
	Cohorts int
	// Thin has the places of the columns that were thin in any of the cohorts.
	Thin []int32
	// Usable is the noisy count of usable records, in units of [apps.CountUnit]. Tallies is nil unless the run pools them.
	Usable  int64
	Tallies *wire.Note
}

func (sums Sums) exact(s *wire.Settings) apps.Moments {
	return apps.Moments{Records: sums.Records, Gram: sums.Gram, Columns: SharedGrids(s)}
}

// Check refuses sums that no records could give.
func (sums Sums) Check(s *wire.Settings) error {
	if privacy := PrivacyOf(s); privacy != nil {
		return privacy.Check(privacy.Moments(sums.Records, sums.Gram), sums.Cohorts)
	}
	return sums.exact(s).Check()
}

func (sums Sums) model(s *wire.Settings) (*apps.Model, error) {
	settings := apps.Settings{Center: s.GetNormalize() != "none", Scale: s.GetNormalize() == "zscore", Rank: int(s.GetRank()), Variance: s.GetVariance()}
	if privacy := PrivacyOf(s); privacy != nil {
		usable := privacy.Usable(sums.Records, sums.Usable, sums.Cohorts)
		return privacy.DecomposeUsable(privacy.Moments(sums.Records, sums.Gram), usable, sums.Cohorts, settings)
	}
	// A detector and a blur are made from the components that are dropped, too.
	grants := Named(s.GetApp()).Grants(s)
	settings.KeptAlone = !grants.Opens(wire.Device, grant.Detector) && grants.FormOf(grant.Coordinates) != grant.Blurred
	if !layout.Of(s).MarksGaps {
		return apps.Decompose(sums.exact(s), settings)
	}
	filled, err := sums.exact(s).FillGaps()
	if err != nil {
		return nil, err
	}
	return apps.Decompose(filled, settings)
}

// Decompose is the left node's work on the sums of a cohort or a window.
func Decompose(s *wire.Settings, sums Sums) (*wire.Outcome, error) {
	model, err := sums.model(s)
	if err != nil {
		return nil, err
	}
	sums.markThin(s, model)
	outcome, err := outcomeOf(s, model)
	if err != nil {
		return nil, err
	}
	outcome.Result.Thin = sums.Thin
	outcome.Result.Tallies = sums.Tallies
	if s.VoidsRows() {
		noteUsable(outcome.GetResult(), sums)
	}
	return outcome, nil
}

func outcomeOf(s *wire.Settings, model *apps.Model) (*wire.Outcome, error) {
	result := &wire.Result{
		Records: model.Records, Values: model.Values[:model.Kept()], Components: model.Components.RawMatrix().Data,
		Energy: model.Energy(0), EnergyDropped: model.Energy(model.Kept()), Rank: int32(model.Rank),
		Means: model.Means, Scales: model.Scales, Constant: model.Constant, Coarse: model.Coarse,
	}
	if noisy := model.Noisy; noisy != nil {
		result.AboveNoise = int32(noisy.Above)
		switch {
		case noisy.Above == 0:
			result.Warnings = append(result.Warnings, "No component stands above the noise, so this result says nothing of the data. Check center and scale, add records, or raise epsilon.")
		case noisy.Filled > 0.95:
			result.Warnings = append(result.Warnings, "Most records seem to have been shrunk to the clip, which distorts the result. Check center and scale, or raise clip.")
		}
	}
	outcome := &wire.Outcome{Result: result}
	return outcome, Named(s.GetApp()).Fit(s, model, outcome)
}

// encodeProjection is the left node's own copy. Its seeds are part of it, so that a
// restart sends the same halves, and adds the same blur.
func encodeProjection(p *apps.Projection) *wire.Projection {
	split, blur := sharing.NewSeed(), sharing.NewSeed()
	return &wire.Projection{
		Outputs: int32(p.Matrix.Cols()), Matrix: p.Matrix.Encode(128), Offsets: p.Offsets.Encode(128), Exponents: p.Exponents,
		SplitSeed: split[:], Blur: p.Blur, BlurSeed: blur[:],
	}
}
