package app

import (
	"cmp"
	"math"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// explainer is an app that fits some columns to the others.
type explainer interface {
	// targets returns the places of those columns, or nil if the settings name none.
	targets(s *wire.Settings) []int
}

// PrivacyOf returns the mechanism of a job's privacy block, or nil if it has none.
func PrivacyOf(s *wire.Settings) *apps.Privacy {
	if s.GetPrivacy() == nil {
		return nil
	}
	p := &apps.Privacy{Rho: s.GetPrivacy().GetRho(), Clip: s.GetPrivacy().GetClip(), Counted: s.VoidsRows(), Averaged: s.PerDevice()}
	l := layout.Of(s)
	if !p.Averaged { // a row is in so many records, and moves the sums that many times as far
		rows := float64(l.Reach())
		p.Rho /= rows * rows
	}
	for _, column := range s.GetColumns() {
		p.Centers = append(p.Centers, column.GetCenter())
		p.Scales = append(p.Scales, column.GetScale())
	}
	if a, ok := Named(s.GetApp()).(explainer); ok && s.GetEdition() > 0 {
		p.Targets = a.targets(s)
	}
	// A job's digest has its clip, so the default of all apps stays in the job, and stands here for one with room for a target.
	if p.Targets != nil && p.Clip == math.Sqrt(float64(l.Modelled())) {
		p.Clip = apps.ClipWithTarget(l.Modelled())
	}
	return p
}

// UnitOf names what the guarantee of a private job covers.
func UnitOf(s *wire.Settings) string { return cmp.Or(s.GetPrivacy().GetUnit(), "record") }

// encodePrivately fills uploaded, which may be values itself.
func encodePrivately(s *wire.Settings, privacy *apps.Privacy, values, uploaded []uint64) {
	if table.IsVoid(values) {
		privacy.EncodeVoid(uploaded)
		return
	}
	privacy.Encode(inUnits(s, values), uploaded)
}

// noteUsable gives a private result its public count of records, and keeps the model's own as the estimate of usable ones.
func noteUsable(result *wire.Result, sums Sums) {
	result.Usable = result.GetRecords()
	result.Records = sums.Records
	if 2*result.GetUsable() < result.GetRecords() {
		result.Warnings = append(result.Warnings,
			"By a noisy count, most records could not be used. Check the job's columns, levels and markers. A member's log tells its owner why.")
	}
}
