package planner

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// SettingChange is one setting of the job block, as the latest run had it and as the job has it now.
type SettingChange struct {
	Name string `json:"name"`
	// Old and New are as in a job file, or empty where the setting is not set.
	Old string `json:"old"`
	New string `json:"new"`
	// Replaces says that a live job cannot take the change in place.
	Replaces bool `json:"replaces,omitempty"`
}

// written is one setting as a job file would have it.
type written struct {
	name, value string
	// The operator's own settings never reach a node. A tunable one leaves a live job's panes valid.
	own, tunable bool
}

func number[N int | int64 | float64](n N) string {
	if n == 0 {
		return ""
	}
	return fmt.Sprint(n)
}

func quoted(s string) string {
	if s == "" {
		return ""
	}
	return strconv.Quote(s)
}

func writtenSettings(job *spec.Job) []written {
	flag := strconv.FormatBool
	list := []written{
		{name: "name", value: quoted(job.Name), own: true},
		{name: "timeout", value: quoted(job.Timeout.String()), own: true},
		{name: "allow_absent", value: flag(job.AllowAbsent), own: true},
		{name: "allow_insecure", value: flag(job.AllowInsecure), own: true},
		{name: "normalize", value: quoted(job.Normalize), tunable: true},
		{name: "rank", value: number(job.Rank), tunable: true},
		{name: "variance", value: number(job.Variance), tunable: true},
		{name: "app", value: quoted(job.App)},
		{name: "protocol", value: quoted(job.Protocol)},
		{name: "lags", value: fmt.Sprint(job.Lags)},
		{name: "key_bits", value: number(job.KeyBits)},
		{name: "min_records", value: number(job.MinRecords)},
		{name: "min_devices", value: number(job.MinDevices)},
		{name: "min_owners", value: number(job.MinOwners)},
		{name: "on_missing", value: quoted(job.OnMissing)},
		{name: "on_out_of_range", value: quoted(job.OnOutOfRange)},
		{name: "missing", value: fmt.Sprintf("%q", job.Missing)},
		{name: "protect_records", value: flag(job.ProtectRecords)},
		{name: "upload", value: quoted(cmp.Or(job.Upload, "auto"))},
		{name: "verify", value: flag(job.Verify)},
		{name: "share_results", value: flag(job.ShareResults)},
	}
	for _, setting := range app.Named(job.App).Traits().Settings {
		value, set := job.Option(setting.Name)
		if !set {
			value.Number = setting.Default
		}
		shown := map[app.Kind]string{app.Flag: flag(value.Flag), app.Number: fmt.Sprint(value.Number), app.Text: quoted(value.Text), app.Words: value.Text}[setting.Kind]
		list = append(list, written{name: setting.Name, value: shown, tunable: setting.Tunable})
	}
	if w := job.Window; w != nil {
		list = append(list, written{name: "window.panes", value: number(w.Panes), tunable: true}, written{name: "window.records", value: number(w.Records)})
		if w.Every > 0 {
			list = append(list, written{name: "window.every", value: quoted(w.Every.String()), tunable: true})
		}
	}
	if p := job.Privacy; p != nil {
		list = append(list, written{name: "privacy", value: fmt.Sprintf("epsilon %g, delta %g, clip %.6g", p.Epsilon, p.Delta, p.Clip)})
	}
	if job.Federation != nil {
		list = append(list, written{name: "federation", value: job.Federation.Fingerprint()})
	}
	for _, c := range job.Columns {
		unit := math.Pow10(c.Decimals)
		value := fmt.Sprintf("%.*f to %.*f", c.Decimals, float64(c.Min)/unit, c.Decimals, float64(c.Max)/unit)
		if c.Center != nil {
			value += fmt.Sprint(", center ", *c.Center)
		}
		if c.Scale != nil {
			value += fmt.Sprint(", scale ", *c.Scale)
		}
		list = append(list, written{name: fmt.Sprintf("column %q", c.Name), value: value})
	}
	return list
}

// findSettings compares the job block with that of the latest run.
func (p *planning) findSettings() {
	if p.known.Last == nil || p.known.Last.Job == nil {
		return
	}
	before, after := writtenSettings(p.known.Last.Job), writtenSettings(p.Job)
	was, is, seen := map[string]string{}, map[string]string{}, map[string]bool{}
	for _, setting := range before {
		was[setting.name] = setting.value
	}
	for _, setting := range after {
		is[setting.name] = setting.value
	}
	for _, setting := range append(after, before...) {
		if name := setting.name; was[name] != is[name] && !seen[name] {
			seen[name] = true
			inPlace := setting.own || setting.tunable && p.Job.Federation == nil
			p.Settings = append(p.Settings, SettingChange{Name: name, Old: was[name], New: is[name], Replaces: !inPlace})
		}
	}
	oldNames, newNames := translate.Settings(p.known.Last.Job).Names(), p.settings.Names()
	if !slices.Equal(oldNames, newNames) && slices.Equal(slices.Sorted(slices.Values(oldNames)), slices.Sorted(slices.Values(newNames))) {
		p.Settings = append(p.Settings, SettingChange{Name: "order of columns", Old: text.Names(oldNames), New: text.Names(newNames), Replaces: true})
	}
}

// keepsPanes says that the job differs from the live one in nothing that its panes depend on.
func (p *planning) keepsPanes() bool {
	last := p.known.Last
	if last.Digest == p.Digest {
		return true
	} else if last.Job == nil || slices.ContainsFunc(p.Settings, func(change SettingChange) bool { return change.Replaces }) {
		return false
	}
	// What is left of the digest is layer 2, and a column's bounds to their last digit.
	earlier := *last.Job
	earlier.Columns = p.Job.Columns
	return (&planning{Plan: Plan{Job: &earlier, Nodes: p.Nodes}}).digest() == last.Digest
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
