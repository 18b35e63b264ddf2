package render

import (
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/planner"
)

// Labelled returns rows that have the label beside the first of the lines.
func Labelled(label string, lines ...string) (rows [][]string) {
	for _, line := range lines {
		rows, label = append(rows, []string{label, line}), ""
	}
	return rows
}

// Table writes rows of text in columns, under a heading.
func (p Page) Table(heading string, rows [][]string) {
	if p.heading(heading); len(rows) > 0 {
		p.table(strings.Repeat("l", len(rows[0])), rows)
	}
}

// disclosures goes by owner where there are owners, since each sees all that its nodes do.
func (p Page) disclosures(plan *planner.Plan) {
	var rows [][]string
	for _, owner := range plan.Owners {
		var roles []string
		for _, role := range owner.Roles {
			roles = append(roles, string(role))
		}
		rows = append(rows, Labelled(owner.Name, append([]string{"as " + text.Names(roles) + ":"}, owner.Learns...)...)...)
	}
	for _, d := range plan.Disclosures {
		if plan.Owners == nil {
			rows = append(rows, Labelled(string(d.Role), d.Learns...)...)
		}
	}
	p.Table("Who learns what", rows)
	if plan.Guarantee != nil {
		p.heading("Guarantee")
	}
	for _, sentence := range plan.Guarantee {
		p.raw("  " + text.Line(sentence))
	}
}

// members has one row for those of an owner that say the same.
func (p Page) members(members []planner.Member) {
	if len(members) == 0 {
		return
	}
	var answers []planner.Member
	nodes := map[planner.Member][]string{}
	for _, member := range members {
		answer := planner.Member{Owner: member.Owner, Standing: member.Standing, Reason: member.Reason}
		if nodes[answer] == nil {
			answers = append(answers, answer)
		}
		nodes[answer] = append(nodes[answer], member.Node)
	}
	slices.SortStableFunc(answers, func(a, b planner.Member) int { return strings.Compare(a.Owner, b.Owner) })
	var rows [][]string
	for _, answer := range answers {
		names := text.Names(nodes[answer])
		if more := len(nodes[answer]) - 1; more > 3 {
			names = nodes[answer][0] + " and " + text.Number(more) + " more"
		}
		rows = append(rows, []string{answer.Owner, names, strings.TrimSuffix(string(answer.Standing)+": "+answer.Reason, ": ")})
	}
	p.Table("Members", rows)
}
