package render

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Request writes all that an owner needs to decide on some terms.
func (p Page) Request(r owner.Request) {
	length := "one run"
	if r.Live {
		length = "a live job, which goes on until you withdraw"
	}
	purpose := "none is given"
	if r.Purpose != "" {
		purpose = fmt.Sprintf("in the operator's words, which nothing checks: %q", r.Purpose)
	}
	others := "the other owners are " + strings.Join(r.Owners, ", ")
	if !slices.Contains(wire.Layer2, r.Role) {
		others += "; this node is not told which of them give records"
	}
	var rows []string
	if r.Rows != nil {
		rows = r.Rows.Lines()
	}
	p.Table(fmt.Sprintf("%s asks for %s, in job %s", r.Operator, part(r), r.Job), slices.Concat(
		Labelled("purpose", p.wrapped(purpose)...),
		Labelled("what", fmt.Sprintf("%s by protocol %s, %s", r.App, r.Protocol, length)),
		Labelled("adds", r.Adds...),
		Labelled("pooled with", p.wrapped(r.Cohort, others)...),
		Labelled("your rows", rows...),
		Labelled("spends", r.Spends),
		Labelled(r.State, fmt.Sprintf("asked at %s, and %s", r.Asked.Local().Format(time.DateTime), r.Waits)),
	))
	var ranges [][]string
	for _, column := range r.Ranges {
		ranges = append(ranges, []string{column.Column, column.Values})
	}
	p.Table("Columns", ranges)
	p.sentences("Rules", r.Rules)
	p.sentences("Privacy", r.Privacy)
	var learns []string
	for _, party := range r.Learns {
		for _, what := range party.Learns {
			learns = append(learns, party.Who+" learns "+what+".")
		}
	}
	p.sentences("Who would learn what", learns)
}

func part(r owner.Request) string {
	switch r.Role {
	case wire.Device:
		return fmt.Sprintf("the records of your offer %q", r.Offer)
	case wire.Masker:
		return "this node as a gateway, which passes shares on"
	case wire.Left:
		return "this node as the server that holds shares and works out the result"
	}
	return "this node as a server that holds shares"
}

// sentences indents the further lines of each.
func (p Page) sentences(heading string, sentences []string) {
	p.heading(heading)
	for _, sentence := range sentences {
		p.raw("  " + strings.Join(p.wrapped(sentence), "\n    "))
	}
}

// wrapped breaks sentences into lines, so that no terminal breaks one where it could pass for a label.
func (p Page) wrapped(sentences ...string) (lines []string) {
	width := 110
	if p.Width > 0 {
		width = max(leastRoom, min(width, p.Width-len("  pooled with  ")))
	}
	for _, sentence := range sentences {
		lines = append(lines, strings.Split(ansi.Wrap(text.Line(sentence), width, ""), "\n")...)
	}
	return lines
}
