package render

import (
	"fmt"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// receivers says who hears of episodes and when, for the devices that the plan starts or changes. Like receivers share a row.
func (p Page) receivers(plan *planner.Plan) {
	changed := map[string]bool{}
	for _, change := range plan.Changes {
		changed[change.Node] = true
	}
	var kinds [][2]string
	devices := map[[2]string][]string{}
	for _, device := range plan.WithRole(spec.Device) {
		if plan.Run == "" && !changed[device.Name] {
			continue
		}
		for _, r := range device.Notify {
			kind := [2]string{r.Kind + " at " + r.Host, pace(r)}
			if devices[kind] == nil {
				kinds = append(kinds, kind)
			}
			if list := devices[kind]; list == nil || list[len(list)-1] != device.Name {
				devices[kind] = append(list, device.Name)
			}
		}
	}
	const most = 20
	var rows [][]string
	for _, kind := range kinds[:min(len(kinds), most)] {
		rows = append(rows, []string{kind[0], "from " + text.Names(devices[kind]) + "; " + kind[1]})
	}
	if len(kinds) > most {
		rows = append(rows, []string{"", fmt.Sprintf("and %s more; --json lists all", text.Number(len(kinds)-most))})
	}
	if rows != nil {
		p.Table("Receivers", rows)
	}
}

func pace(r spec.Receiver) string {
	starts := "at the first flagged record"
	if r.After > 1 {
		starts = "after " + text.Count(r.After, "flagged record") + ", or one far over its limit"
	}
	if r.Cooldown == 0 {
		return starts + "; no cooldown"
	}
	return starts + "; cooldown " + text.Span(r.Cooldown)
}
