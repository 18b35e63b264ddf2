package planner

import (
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/spec"
)

// findPaces adds the changes to after and cooldown, each once however many devices have it. A live job takes them in place.
func (p *planning) findPaces() {
	earlier := map[string][]spec.Receiver{}
	for _, node := range p.known.Last.Job.Nodes {
		earlier[node.Name] = node.Notify
	}
	for _, node := range p.Job.Nodes {
		unmatched := slices.Clone(earlier[node.Name])
		for _, is := range node.Notify {
			i := slices.IndexFunc(unmatched, func(was spec.Receiver) bool { return was.Kind == is.Kind && was.Host == is.Host })
			if i >= 0 {
				p.comparePaces(unmatched[i], is)
				unmatched = slices.Delete(unmatched, i, i+1)
			}
		}
	}
}

func (p *planning) comparePaces(was, is spec.Receiver) {
	oldAfter, oldCooldown := paceOf(was)
	newAfter, newCooldown := paceOf(is)
	for _, change := range []SettingChange{
		{Name: "after for " + is.Host, Old: oldAfter, New: newAfter},
		{Name: "cooldown for " + is.Host, Old: oldCooldown, New: newCooldown},
	} {
		if change.Old != change.New && !slices.Contains(p.Settings, change) {
			p.Settings = append(p.Settings, change)
		}
	}
}

// paceOf writes the settings as a job file does, or leaves them empty.
func paceOf(r spec.Receiver) (after, cooldown string) {
	if r.After > 0 {
		after = strconv.Itoa(r.After)
	}
	if r.Cooldown > 0 {
		cooldown = strconv.Quote(text.Span(r.Cooldown))
	}
	return after, cooldown
}
