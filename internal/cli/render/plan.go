package render

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// Plan writes what a plan would do, reveal and cost.
func (p Page) Plan(plan *planner.Plan) {
	job := plan.Job
	switch {
	case len(plan.Nodes) == 0 && !plan.HasChanges():
		p.Success("No changes. Job " + job.Name + " has nothing to destroy.")
		return
	case len(plan.Nodes) == 0:
		p.raw(p.paint(bold, text.Line("Job "+job.Name+": destroy")))
	case !plan.HasChanges():
		p.Success("No changes. The nodes and the results match the job.")
		return
	default:
		p.raw(p.paint(bold, text.Line(fmt.Sprintf("Job %s: %s of %s, by protocol %s", job.Name, job.App, text.Count(len(job.Columns), "column"), job.Protocol))))
	}
	p.Changes(plan)
	p.settings(plan)
	if plan.Run != "" {
		p.roles(plan)
		p.parameters(plan)
		p.detector(plan)
		p.disclosures(plan)
		p.privacy(plan.Privacy)
		p.estimate(plan)
	} else if plan.Privacy != nil && slices.ContainsFunc(plan.Privacy.Ledgers, func(l planner.Ledger) bool { return l.After > l.Before }) {
		p.privacy(plan.Privacy)
	}
	p.receivers(plan)
	p.members(plan.Members)
	p.raw("")
	p.Totals(plan)
}

var symbols = map[planner.Action][2]string{
	planner.Create: {"+", green}, planner.Update: {"~", yellow}, planner.Replace: {"±", yellow}, planner.Remove: {"-", red},
}

// Changes lists what is to be done on each node. Of a large fleet it shows the
// first few of each kind.
func (p Page) Changes(plan *planner.Plan) {
	if len(plan.Changes) == 0 {
		return
	}
	p.heading("Changes")
	places := map[string]string{}
	for _, node := range plan.Nodes {
		places[node.Name] = "on " + cmp.Or(node.Host(), "this machine")
	}
	const most = 20
	var rows [][]string
	var actions []planner.Action
	seen, hidden := map[planner.Change]int{}, 0
	for _, change := range plan.Changes {
		kind := planner.Change{Role: change.Role, Action: change.Action, Reason: change.Reason}
		if seen[kind]++; seen[kind] > most {
			hidden++
			continue
		}
		place := places[change.Node]
		if change.Leftover {
			place = ""
		}
		rows, actions = append(rows, []string{change.Node, string(change.Role), place, change.Reason}), append(actions, change.Action)
	}
	indented := p
	indented.Width -= len(gap)
	for i, row := range indented.layOut("llll", rows) {
		symbol := symbols[actions[i]]
		p.write(gap + p.paint(symbol[1], symbol[0]) + strings.ReplaceAll(strings.TrimPrefix(row, " "), "\n", "\n"+gap))
	}
	if hidden > 0 {
		p.raw(fmt.Sprintf("    and %s more like these; --json lists all", text.Number(hidden)))
	}
}

func (p Page) settings(plan *planner.Plan) {
	const most = 20
	var rows [][]string
	for _, change := range plan.Settings[:min(len(plan.Settings), most)] {
		row := []string{"~", change.Name, cmp.Or(change.Old, "unset") + " → " + cmp.Or(change.New, "unset"), ""}
		if change.Replaces {
			row[0], row[3] = "±", "replaces the job"
		} else if plan.Resume {
			row[3] = "in place"
		}
		rows = append(rows, row)
	}
	if more := len(plan.Settings) - most; more > 0 {
		rows = append(rows, []string{"", fmt.Sprintf("and %s more; --json lists all", text.Number(more))})
	}
	if rows != nil {
		p.heading("Settings")
		p.table("llll", rows)
	}
	if plan.Loses != "" {
		p.heading("Replacing the live job loses")
		p.raw("  " + strings.ReplaceAll(text.Line(plan.Loses), ". ", ".\n  "))
	}
}

// Totals writes a plan's last line.
func (p Page) Totals(plan *planner.Plan) {
	counts := map[planner.Action]int{}
	for _, change := range plan.Changes {
		counts[change.Action]++
	}
	run := ""
	switch {
	case len(plan.DropsPanesOf) > 0:
		run = " The job goes on, and LOSES every pane with records of " + text.Names(plan.DropsPanesOf) + "."
	case plan.Resume && plan.Job.Window != nil:
		run = " The job goes on, and keeps its history."
	case plan.Loses != "":
		run = " The live job is REPLACED: " + plan.Run + "."
	case plan.Resume:
		run = " The job is picked up: " + plan.Run + "."
	case plan.Run != "":
		run = " The job runs: " + plan.Run + "."
	}
	if len(plan.Settings) > 0 && plan.Resume {
		run = fmt.Sprintf(" %s in place.%s", text.Count(len(plan.Settings), "setting")+" to update", run)
	}
	p.raw(p.paint(bold, "Plan:") + text.Line(fmt.Sprintf(" %s to add, %s to change, %s to remove.%s", text.Number(counts[planner.Create]+counts[planner.Replace]),
		text.Number(counts[planner.Update]), text.Number(counts[planner.Remove]+counts[planner.Replace]), run)))
}

func (p Page) roles(plan *planner.Plan) {
	p.heading("Roles")
	devices := map[string][]string{}
	for _, device := range plan.WithRole(spec.Device) {
		devices[device.Via] = append(devices[device.Via], device.Name)
	}
	var rows [][]string
	for _, role := range []spec.Role{spec.Masker, spec.Decryptor, spec.Left, spec.Right} {
		for _, node := range plan.WithRole(role) {
			row := []string{string(role), node.Name, "", ""}
			if node.Owner != node.Name {
				row[2] = "owned by " + node.Owner
			}
			switch names := devices[node.Name]; {
			case len(names) > 4:
				row[3] = "for " + text.Count(len(names), "device")
			case role == spec.Masker:
				row[3] = "for " + cmp.Or(text.Names(names), "no device")
			}
			rows = append(rows, row)
		}
	}
	if len(plan.Spare) > 0 {
		rows = append(rows, []string{"none", text.Names(plan.Spare)})
	}
	p.table("llll", rows)
}

func (p Page) parameters(plan *planner.Plan) {
	job, q := plan.Job, plan.Parameters
	p.heading("Parameters")
	sizes := protocol.Named(job.Protocol).Sizes(translate.Sized(job, q.ValueBits, q.BatchRecords, q.MaxRecords), translate.Grants(job))
	least, _ := exposure.LeastRecords(translate.Settings(job))
	cohort := fmt.Sprintf("at least %s from %s", text.Count(least, "record"), text.Count(job.MinDevices, "device"))
	if job.Federation != nil {
		cohort += " of " + text.Count(job.MinOwners, "owner")
	}
	if w := job.Window; w != nil {
		var limits []string
		if w.Every > 0 {
			limits = append(limits, w.Every.String())
		}
		if w.Records > 0 {
			limits = append(limits, text.Count(w.Records, "record"))
		}
		cohort += fmt.Sprintf("; a pane closes after %s, and a window has %d", strings.Join(limits, " or "), w.Panes)
	}
	p.table("ll", [][]string{
		{"values", fmt.Sprintf("%d bits, %d under the mask", q.ValueBits, q.SlotBits)},
		{"keys", sizes.Keys},
		{"bounds", sizes.Bounds + "; " + text.Count(q.BatchRecords, "record") + " in a batch"},
		{"upload", uploads(plan)},
		{"cohort", cohort},
	})
}

func uploads(plan *planner.Plan) string {
	q, e := plan.Parameters, plan.Estimate
	summaries := "summaries of up to " + text.Count(q.SummaryRecords, "record")
	switch devices := len(plan.WithRole(spec.Device)); {
	case q.SummaryRecords == 0:
		return "records, since " + cmp.Or(e.NoSummaries, "the plan is of an earlier release")
	case q.SummaryFrom == 1 || len(e.Summarizing) == devices:
		return summaries
	case e.Assumed:
		return fmt.Sprintf("%s, wherever %s or more are to be sent, and else the records", summaries, text.Number(q.SummaryFrom))
	case len(e.Summarizing) == 0:
		return fmt.Sprintf("records, since it takes %s on one device for their summary to be smaller", text.Number(q.SummaryFrom))
	}
	return fmt.Sprintf("%s from %s; records from the others, which have fewer than %s", summaries, text.Names(e.Summarizing), text.Number(q.SummaryFrom))
}

func (p Page) privacy(q *planner.Privacy) {
	if q == nil {
		return
	}
	p.heading("Differential privacy")
	unit, covered := "record", "one record, not for one device"
	if q.Unit == spec.UnitDevice {
		unit, covered = q.Unit, "one device, with all its records"
	}
	noise := fmt.Sprintf("with %s, a component stands above it if it holds %.2g%% of the variance", text.Count(q.Records, unit), min(100*q.NoiseShare, 99))
	if q.Assumed {
		noise = fmt.Sprintf("it takes %s for a component with 5%% of the variance to stand above it", text.Count(q.Records, unit))
	}
	rows := [][]string{
		{"guarantee", fmt.Sprintf("ε = %g and δ = %g for %s; z-scores are clipped to a norm of %.3g", q.Epsilon, q.Delta, covered, q.Clip)},
		{"noise", noise},
	}
	if len(q.Ledgers) == 0 {
		rows = append(rows, []string{"ledger", fmt.Sprintf("this run adds ρ = %.4g on each member, which holds that against its own budget", q.Rho)})
	}
	const most = 5
	for _, ledger := range q.Ledgers[:min(len(q.Ledgers), most)] {
		who, change := text.Names(ledger.Devices), fmt.Sprintf("ε stays at %.3g", ledger.Before)
		if len(ledger.Devices) > 3 {
			who = text.Count(len(ledger.Devices), "device")
		}
		if ledger.After > ledger.Before {
			change = fmt.Sprintf("this run adds ρ = %.4g, which takes ε from %.3g to %.3g", q.Rho, ledger.Before, ledger.After)
		}
		rows = append(rows, []string{"ledger", "on " + who + ", " + change})
	}
	if len(q.Ledgers) > most {
		rows = append(rows, []string{"", "and others; --json lists all"})
	}
	p.table("ll", rows)
}

func (p Page) estimate(plan *planner.Plan) {
	title := "Estimated cost for " + text.Count(plan.Estimate.Records, "record")
	if plan.Job.Window != nil {
		title += ", that is 1,000 from each device"
	} else if plan.Estimate.Assumed {
		title += ", at 1,000 for each file that is not counted yet"
	}
	p.heading(title)
	rows := [][]string{{"role", "ciphertexts", "sends", "CPU"}}
	for _, cost := range plan.Estimate.Costs {
		rows = append(rows, []string{string(cost.Role), text.Number(cost.Ciphertexts), text.Bytes(cost.Bytes), text.Duration(cost.CPU)})
	}
	p.table("lrrr", rows)
	if e := plan.Estimate; e.Sealed > 0 {
		p.raw(fmt.Sprintf("  That is %s of CPU in all. With protocol = \"sealed\" it would be %s, for the same results.", text.Duration(e.CPU()), text.Duration(e.Sealed)))
	}
}
