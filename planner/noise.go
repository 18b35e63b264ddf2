package planner

import (
	"cmp"
	"fmt"
	"math"
	"strconv"

	"github.com/hashicorp/hcl/v2"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/spec"
)

// Privacy is what a job's privacy block comes to.
type Privacy struct {
	Epsilon float64 `json:"epsilon"`
	Delta   float64 `json:"delta"`
	// Rho is what a run spends in zero-concentrated privacy, where runs add up.
	Rho  float64 `json:"rho"`
	Clip float64 `json:"clip"`
	// Unit is what the guarantee covers: one "record", or all the records of one "device".
	Unit string `json:"unit"`
	// A component of Records records stands above the noise if it holds this share of
	// the variance. If the records are not counted, Assumed is set, and Records is
	// how many it would take for a share of 5%.
	NoiseShare float64 `json:"noise_share"`
	Records    int64   `json:"records"`
	Assumed    bool    `json:"assumed,omitempty"`
	// Ledgers has the devices that have spent alike together.
	Ledgers []Ledger `json:"ledgers"`
}

// Ledger is what some devices have spent before the plan's run and after it, as ε at the job's δ.
type Ledger struct {
	Devices []string `json:"devices"`
	Before  float64  `json:"epsilon_before"`
	After   float64  `json:"epsilon_after"`
}

// A job is of use up to the first share, and mostly noise from the second.
const usefulShare, hopelessShare = 0.05, 0.25

func (p *planning) account() {
	given := p.settings.GetPrivacy()
	if given == nil {
		return
	}
	p.Privacy = &Privacy{Epsilon: given.GetEpsilon(), Delta: given.GetDelta(), Rho: given.GetRho()}
	p.Privacy.Clip = app.PrivacyOf(p.settings).Clip
	p.Privacy.Unit = app.UnitOf(p.settings)
	p.predictNoise()
	p.addToLedgers()
	p.warnOfWeakPrivacy()
}

// predictNoise takes center and scale to be right, so that each column of z has a variance of 1.
func (p *planning) predictNoise() {
	q, panes := p.Privacy, 1
	records, counted := p.totalRecords()
	if w := p.Job.Window; w != nil {
		panes = w.Panes
		records, counted = w.Records*int64(w.Panes), w.Records > 0
	}
	floor := app.PrivacyOf(p.settings).NoiseFloor(panes) / min(float64(len(p.settings.GetColumns())), q.Clip*q.Clip)
	enough := int64(math.Ceil(floor / usefulShare))
	q.Records, q.Assumed = max(records, 1), !counted
	if !counted {
		q.Records = enough
	}
	q.NoiseShare = floor / float64(q.Records)
	if q.NoiseShare > hopelessShare {
		p.warn(p.Job.Privacy.Place.Of("epsilon"), "The result would be mostly noise", fmt.Sprintf(
			"With %s, a component must hold %.0f%% of the variance to stand above it. For 5%% it takes %s. Add records, use fewer columns, or raise epsilon.",
			text.Count(records, q.Unit), min(100*q.NoiseShare, 100), text.Count(enough, q.Unit)))
	}
}

func (p *planning) addToLedgers() {
	q, groups := p.Privacy, map[[2]float64]int{}
	var exact []string
	for _, device := range p.WithRole(spec.Device) {
		if device.Custody().OwnerRuns { // its ledger is its owner's to read
			continue
		}
		known, adds := p.known.Nodes[device.Name], 0.0
		if p.Run != "" && !p.Resume || p.joins(device) {
			adds = q.Rho
		}
		key := [2]float64{known.Spent, adds}
		if _, seen := groups[key]; !seen {
			groups[key] = len(q.Ledgers)
			q.Ledgers = append(q.Ledgers, Ledger{Before: noise.Epsilon(known.Spent, q.Delta), After: noise.Epsilon(known.Spent+adds, q.Delta)})
		}
		q.Ledgers[groups[key]].Devices = append(q.Ledgers[groups[key]].Devices, device.Name)
		if known.ExactRuns > 0 {
			exact = append(exact, device.Name)
		}
	}
	if exact != nil {
		p.warn(nil, "Earlier runs had no noise", "The records of "+text.Names(exact)+" have been in a run without a privacy block. No noise takes back what that opened.")
	}
}

// joins says that a device spends on entering a live job that goes on: it is new, or reads its file again.
func (p *planning) joins(device Node) bool {
	known, masker := p.known.Nodes[device.Name], p.known.Nodes[device.Via]
	isNew := func(node KnownNode) bool { return node.Role == "" || node.Moved || node.Agent == AgentMissing }
	return p.Resume && p.Job.Window != nil && (isNew(known) || p.Job.Follows(device.Source) && (known.DataChanged || isNew(masker)))
}

func (p *planning) warnOfWeakPrivacy() {
	q, place := p.Privacy, p.Job.Privacy.Place
	bare, where := p.bareColumns(func(c spec.Column) bool { return c.Center == nil || c.Scale == nil })
	if bare != nil {
		p.warn(where, "Columns lack center and scale", "The middle and half the width of the range stand in for them in "+text.Names(bare)+
			". Records that fill little of their range then drown in far more noise than this plan predicts. Give a rough mean and deviation from public knowledge.")
	}
	if q.Epsilon > 10 {
		p.warn(place.Of("epsilon"), "This epsilon promises little", "One record may make an outcome e^ε times as likely. Values from 0.1 to 4 are usual.")
	}
	if !q.Assumed && q.Delta*float64(q.Records) >= 1 {
		p.warn(place.Of("delta"), "This delta promises little", "It is the chance that the promise fails, and should be well below one over the number of records.")
	}
}

// warnOfGuessedCenters leaves a job with privacy to its own warning of the same columns.
func (p *planning) warnOfGuessedCenters() {
	if p.Job.OnMissing != spec.OnCenter || p.Job.Privacy != nil {
		return
	}
	if bare, where := p.bareColumns(func(c spec.Column) bool { return c.Center == nil }); bare != nil {
		p.warn(where, "Columns lack a center", "The middle of the range fills the gaps of "+text.Names(bare)+
			", and may be far from their usual values. Give a rough mean from public knowledge, as in center = 20.")
	}
}

// bareColumns names the numeric columns that lack something, and the first one's block.
func (p *planning) bareColumns(lacks func(spec.Column) bool) (names []string, where *hcl.Range) {
	for _, column := range p.Job.Columns {
		if len(column.Levels) == 0 && lacks(column) {
			names = append(names, strconv.Quote(column.Name))
			where = cmp.Or(where, column.Place.Of(""))
		}
	}
	return names, where
}
