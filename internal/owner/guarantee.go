package owner

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// guarantee says what a run promises and against whom, and what it does not.
func guarantee(run *wire.Run) []string {
	s := run.GetTerms().GetSettings()
	servers := fmt.Sprintf("The servers of %s hold the shares. Any two of them together could read all that a site sends.",
		text.Names(ownersOf(run, wire.Layer2...)))
	const subtract = "Whoever sees the results can subtract its own records, and so has the results of the others alone"
	p := s.GetPrivacy()
	if p == nil {
		guard := "protect_records is off, and it would be no guarantee either."
		if s.GetProtectRecords() {
			guard = "protect_records is on. It guards against accidents and the simplest questions, and is no guarantee."
		}
		lines := []string{"NO GUARANTEE: the results are exact, and a determined party can learn about single records from them. " +
			"Only a job with privacy has a guarantee.", guard, subtract + ".", servers}
		for _, caveat := range app.Caveats(s) {
			lines = append(lines, caveat.Detail)
		}
		return lines
	}
	unit, public := "any one record", "how many rows each site has"
	if p.GetUnit() == spec.UnitDevice {
		unit, public = "all the records of any one site", "which sites take part"
	}
	if s.Live() {
		public += ", and when they arrive"
	}
	against := "It holds against the operator together with any one server or gateway, even if they cheat."
	if !protocol.Named(s.GetProtocol()).Traits().Signs {
		against = "It holds against the operator together with any one server, but only if the gateway follows the protocol."
	}
	return []string{
		fmt.Sprintf("GUARANTEED: differential privacy at ε = %g and δ = %g. Noise limits what the results can tell about %s; "+
			"a smaller ε is stronger.", p.GetEpsilon(), p.GetDelta(), unit),
		against,
		"It does not hide the ranges above, or " + public + ".",
		subtract + ", still under the noise.", servers,
	}
}

// rulesOf says what a run does with the rows that it reads, and gives the rest of the job's own settings.
func rulesOf(s *wire.Settings) []string {
	gap := map[string]string{
		spec.OnError: "fails the run", spec.OnSkip: "skips its row", spec.OnMean: "is filled with the pooled mean",
		spec.OnPrevious: "is filled with the value before it", spec.OnCenter: "is filled with its column's center",
	}[s.GetOnMissing()]
	outside := map[string]string{
		spec.OnError: "fails the run", spec.OnSkip: "skips its row", spec.OnClip: "is clipped to the range",
	}[s.GetOnOutOfRange()]
	if s.GetPrivacy() != nil { // no value fails a private run
		gap = strings.Replace(gap, "fails the run", "skips its row", 1)
		outside = "is clipped to the range"
	}
	rules := []string{fmt.Sprintf("A missing value %s. A value out of range %s.", gap, outside)}
	add := func(applies bool, rule string) {
		if applies {
			rules = append(rules, rule)
		}
	}
	l := layout.Of(s)
	add(s.GetMissing() != nil, fmt.Sprintf("In every column, %q count as missing.", s.GetMissing()))
	add(l.Lags > 0, fmt.Sprintf("Each row is joined with the %s before it.", text.Count(l.Lags, "row")))
	if privacy := app.PrivacyOf(s); privacy != nil {
		rules = append(rules, fmt.Sprintf("A record further than %.3g scales from the centers is shrunk to that.", privacy.Clip))
	}
	add(s.GetPrivacy() == nil, fmt.Sprintf("An owner counts from %s on (min_cell).", text.Count(int(s.GetMinCell()), "record")))
	add(s.GetAllowAbsent(), "The run may go on without some sites.")
	if w := s.GetWindow(); w != nil {
		add(w.GetRecords() > 0, fmt.Sprintf("Sums are opened every %s.", text.Count(w.GetRecords(), "record")))
		add(w.GetEveryNs() > 0, fmt.Sprintf("Sums are opened every %s.", time.Duration(w.GetEveryNs())))
	}
	var options []string
	for _, option := range s.GetOptions() {
		switch {
		case option.GetText() != "":
			options = append(options, fmt.Sprintf("%s = %q", option.GetName(), option.GetText()))
		case option.GetFlag():
			options = append(options, option.GetName()+" = true")
		case option.GetNumber() != 0:
			options = append(options, fmt.Sprint(option.GetName(), " = ", option.GetNumber()))
		}
	}
	add(options != nil, "The app's settings are "+strings.Join(options, ", ")+".")
	return rules
}

// otherOwners names those whose records may be pooled. A device is not told which of them the job has.
func otherOwners(desk *consent.Desk, run *wire.Run) []string {
	names := desk.Federation.Names()
	if slices.Contains(wire.Layer2, run.GetRole()) {
		names = ownersOf(run, wire.Device)
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == desk.Card.GetOwner() })
}
