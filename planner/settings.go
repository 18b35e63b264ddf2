package planner

import (
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// SettingChange is one setting of the job block or of a receiver, as the latest run had it and as the job has it now.
type SettingChange struct {
	Name string `json:"name"`
	// Old and New are as in a job file, or empty where the setting is not set.
	Old string `json:"old"`
	New string `json:"new"`
	// Replaces says that a live job cannot take the change in place.
	Replaces bool `json:"replaces,omitempty"`
}

// findSettings compares the job block with that of the latest run.
func (p *planning) findSettings() {
	if p.known.Last == nil || p.known.Last.Job == nil {
		return
	}
	before := p.known.Last.Job.Settings()
	after := p.Job.Settings()
	was := valuesOf(before)
	is := valuesOf(after)
	seen := map[string]bool{}
	for _, setting := range append(after, before...) {
		if name := setting.Name; was[name] != is[name] && !seen[name] {
			seen[name] = true
			inPlace := setting.Effect == spec.OperatorsOwn || setting.Effect == spec.Tunable && p.Job.Federation == nil
			p.Settings = append(p.Settings, SettingChange{Name: name, Old: was[name], New: is[name], Replaces: !inPlace})
		}
	}
	p.findPaces()
	oldNames, newNames := translate.Settings(p.known.Last.Job).Names(), p.settings.Names()
	if !slices.Equal(oldNames, newNames) && slices.Equal(slices.Sorted(slices.Values(oldNames)), slices.Sorted(slices.Values(newNames))) {
		p.Settings = append(p.Settings, SettingChange{Name: "order of columns", Old: text.Names(oldNames), New: text.Names(newNames), Replaces: true})
	}
}

func valuesOf(settings []spec.Setting) map[string]string {
	values := map[string]string{}
	for _, setting := range settings {
		values[setting.Name] = setting.Value
	}
	return values
}

// keepsPanes says that the job differs from the live one in nothing that its panes depend on.
// The changes that it can take in place must account for the whole change of the digest, so
// that a difference which no setting shows replaces the job, and is never passed over.
func (p *planning) keepsPanes() bool {
	last := p.known.Last
	if last.Digest == p.Digest {
		return true
	}
	if last.Job == nil || slices.ContainsFunc(p.Settings, func(change SettingChange) bool { return change.Replaces }) {
		return false
	}
	sameLayer2 := digestOf(last.Job, p.Nodes) == last.Digest
	return sameLayer2 && digestOf(last.Job.Retuned(p.Job), p.Nodes) == p.Digest
}

// settleSettings keeps those changes that the plan acts on, and says what a replaced job loses.
func (p *planning) settleSettings() {
	last := p.known.Last
	wasLive := last != nil && last.Running && last.Job != nil && last.Job.Window != nil
	switch {
	case wasLive && !p.Resume:
		p.Loses = "Its panes, and the records in no pane yet. There is no model until the first new pane closes, and nothing is scored until then. " +
			"Its latest window and its alerts are fetched first, and the rows of alerts.csv and windows.csv stay."
		if p.Job.Federation != nil {
			p.Loses += " A job with members changes no setting in place, since each owner has allowed the old ones."
		}
	case !wasLive && (p.Run == "" || p.Resume):
		p.Settings = nil
	case !wasLive:
		for i := range p.Settings {
			p.Settings[i].Replaces = false
		}
	}
}
