package planner

import (
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/spec"
)

// warnOfDetector names the settings under which a detector flags too much, misses short faults, or gives more away than it seems to.
func (p *planning) warnOfDetector() {
	s := p.settings
	for _, caveat := range app.Caveats(s) {
		p.warn(p.Job.Place.Of(caveat.Setting), caveat.Summary, caveat.Detail)
	}
	uncalibrated := func(n spec.Node) bool { return n.Source != nil && n.Source.Calibrate == "" && !n.Custody().OwnerRuns }
	if app.Empirical(s) && !s.Live() && slices.ContainsFunc(p.Job.Nodes, uncalibrated) {
		fix := `Set limits = "held_out", or give each source a calibrate file of other healthy records.`
		if s.GetPrivacy() != nil {
			fix = "Give each source a calibrate file of other healthy records."
		}
		p.warn(p.Job.Place.Of("limits"), "The limits come from the model's own rows",
			"A model fits those better than any later ones, so far more healthy records will be flagged than confidence says. "+fix)
	}
	if !app.Smooths(s) && !app.HeldOut(s) {
		return
	}
	dealt := slices.IndexFunc(p.Job.Nodes, func(n spec.Node) bool { return n.Source != nil && n.Source.Shards > 1 })
	if dealt >= 0 {
		p.warn(p.Job.Nodes[dealt].Source.Place.Of("shard"), "A time series is dealt out row by row",
			"Each device sees only some rows, so smoothing misses short faults, longer ones are listed once for each device, "+
				"and held-out limits come out too low. Give the whole file to one device, and set min_devices = 1.")
	}
}
