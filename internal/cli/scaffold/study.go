package scaffold

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/hcl/v2/hclwrite"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/offers"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// usualOwners is the default of min_owners and of min_devices, in a job and in a rule.
const usualOwners = 3

// Study is a job on members, which is worked out from their cards and from what they have declared.
type Study struct {
	Options
	Offer, Purpose string
	Epsilon        float64
	// Federation is the path of that file, and Operator the name of its operator.
	Federation, Operator string

	// Devices, Agreement and Warnings are filled in by [Study.Settle].
	Devices   []*offers.Member
	Agreement *offers.Agreement
	Warnings  []string

	gateways []*offers.Member
	// core has the left node first.
	core []*offers.Member
}

// Settle chooses the nodes and the columns, among members that have been asked.
func (s *Study) Settle(members []*offers.Member) error {
	if err := s.chooseDevices(members); err != nil {
		return err
	}
	if err := s.chooseFog(members); err != nil {
		return err
	}
	var all []string
	for _, device := range s.Devices {
		for _, reading := range layout.Of(device.Offer(s.Offer).GetDeclared()).Readings {
			if !slices.Contains(all, reading.Name) {
				all = append(all, reading.Name)
			}
		}
	}
	excluded, err := expand("exclude", s.Exclude, all)
	if err != nil {
		return err
	}
	s.Agreement, err = offers.Agree(s.Devices, s.Offer, func(column string) bool { return slices.Contains(excluded, column) })
	if err != nil {
		return err
	}
	s.Warnings = append(s.Warnings, s.Agreement.Notes...)
	if s.App == "" && s.Agreement.Offer.GetRatings() {
		s.App = app.Having(func(traits app.Traits) bool { return traits.OnRatings })[0]
	}
	d := &Draft{Options: s.Options}
	err = d.settleApp()
	s.App = d.App
	if !s.Private() {
		s.Warnings = append(s.Warnings, fmt.Sprintf(
			"App %s opens single records' coordinates, so it cannot have privacy. The job has protect_records, which is no guarantee.", s.App))
	}
	return err
}

func (s *Study) chooseDevices(members []*offers.Member) (failures error) {
	var names []string
	for _, m := range members {
		dialsOut := m.Card.GetGatewayKey() != ""
		switch {
		case m.Err != nil && dialsOut:
			failures = errors.Join(failures, m.Err)
		case m.Err != nil:
			s.Warnings = append(s.Warnings, fmt.Sprintf("%v. It is not in the job.", m.Err))
		case m.Offer(s.Offer) != nil:
			s.Devices = append(s.Devices, m)
		case dialsOut:
			s.Warnings = append(s.Warnings, fmt.Sprintf("%s has no offer %q, so it is not in the job.", m.Label(), s.Offer))
		}
		for _, offer := range m.Offers {
			names = append(names, offer.GetName())
		}
	}
	switch {
	case failures != nil:
		return fmt.Errorf("%w\nHave their owners start those nodes, or take their cards out of the folder", failures)
	case s.Devices == nil:
		return fmt.Errorf(`no member has the offer %q; "fogsvd federation offers" lists theirs.%s`, s.Offer, text.Suggest(s.Offer, names))
	case s.owners() == 0:
		return errors.New("all the devices are the operator's, and those count towards no minimum; add the cards of other owners' devices")
	}
	return nil
}

// chooseFog gives layer 1 to the devices' gateways, and layer 2 to three other nodes of three owners.
// The operator's own comes last, since members refuse it as the left node of some jobs.
func (s *Study) chooseFog(members []*offers.Member) error {
	for _, device := range s.Devices {
		key := device.Card.GetGatewayKey()
		i := slices.IndexFunc(members, func(m *offers.Member) bool { return m.Card.GetKey() == key })
		switch {
		case key == "":
		case i < 0:
			return fmt.Errorf("%s dials out to %s, whose card is not in the folder; add it", device.Label(), device.Card.GetGatewayAddress())
		case slices.Contains(s.Devices, members[i]):
			return fmt.Errorf("%s is a gateway and has the offer too, and a member has one role in a job; "+
				"its owner has to move the offer to a device", members[i].Label())
		case !slices.Contains(s.gateways, members[i]):
			s.gateways = append(s.gateways, members[i])
		}
	}
	var spare []*offers.Member
	for _, operators := range []bool{false, true} {
		for _, m := range members {
			free := m.Err == nil && m.Card.GetAddress() != "" && !slices.Contains(s.gateways, m) && !slices.Contains(s.Devices, m)
			sameOwner := func(other *offers.Member) bool { return other.Card.GetOwner() == m.Card.GetOwner() }
			switch {
			case !free || (m.Card.GetOwner() == s.Operator) != operators:
			case len(s.core) < len(wire.Layer2) && !slices.ContainsFunc(s.core, sameOwner):
				s.core = append(s.core, m)
			default:
				spare = append(spare, m)
			}
		}
	}
	if s.gateways == nil {
		s.gateways = spare[:min(1, len(spare))]
	}
	if len(s.core) < len(wire.Layer2) || len(s.gateways) == 0 {
		return fmt.Errorf("a job needs a gateway, and three more fog nodes of three different owners, and the cards have %d such that answer; "+
			`an owner makes one with "fogsvd node init --address"`+"\n%s", len(s.core), strings.Join(s.Warnings, "\n"))
	}
	return nil
}

// owners counts those whose records count towards min_owners.
func (s *Study) owners() int {
	names := map[string]bool{}
	for _, device := range s.Devices {
		names[device.Card.GetOwner()] = true
	}
	delete(names, s.Operator)
	return len(names)
}

// Private says that the job has differential privacy, which it has wherever its app allows.
func (s *Study) Private() bool {
	return app.Named(s.App).Grants(&wire.Settings{Privacy: &wire.Privacy{}}).Recipient() == ""
}

// Job returns the job file. place spells a path as seen from the job's folder.
func (s *Study) Job(name string, place func(path string) string) []byte {
	var file strings.Builder
	const nodes = "%s {\nfor_each = {\n%s}\nmember = each.value\n%s\n}\n\n"
	cards := func(members []*offers.Member) string {
		var each lines
		for _, m := range members {
			each.text(quote(m.Card.GetOwner()+"-"+m.Card.GetName()), place(m.Path))
		}
		return each.String()
	}
	fmt.Fprintf(&file, nodes, `fog "gateway"`, cards(s.gateways), "layer = 1")
	for i, role := range []string{wire.Left, wire.Right, wire.Decryptor} {
		fmt.Fprintf(&file, "fog %q {\nmember = %s\nlayer = 2\nrole = %[1]q\n}\n\n", role, quote(place(s.core[i].Path)))
	}
	fmt.Fprintf(&file, nodes, `device "site"`, cards(s.Devices), fmt.Sprintf("source %q { name = %s }", spec.SourceOffered, quote(s.Offer)))
	fmt.Fprintf(&file, "job %s {\n%s}\n", quote(identifier(name)), s.settings(place))
	return hclwrite.Format([]byte(file.String()))
}

func (s *Study) settings(place func(string) string) string {
	var l lines
	traits, offer := app.Named(s.App).Traits(), s.Agreement.Offer
	l.text("federation", place(s.Federation))
	l.text("purpose", cmp.Or(s.Purpose, fmt.Sprintf("Not stated: app %s on the offer %s", traits.Name, s.Offer)))
	l.text("app", traits.Name)
	l.text("target", s.Target)
	l.text("protocol", s.Protocol)
	l.set("normalize", !traits.OnRatings && s.Target == "", `"zscore"`)
	l.set("rank", traits.OnRatings, strconv.Itoa(max(1, min(10, len(s.Agreement.Readings)/2))))
	l.set("variance", traits.Truncates && !traits.ScoresFiles, "0.9")
	l.set("flag_on", traits.ScoresFiles, `["distance"]`)
	l.set("limits", traits.ScoresFiles && !s.Private(), `"held_out"`)
	l.set("limits", traits.ScoresFiles && s.Private(), `"empirical"`)
	l.set("release_scores", traits.Takes("release_scores"), `"none" # each site keeps its own`)
	// To demand all owners would fail the run if one of them has no usable row.
	l.set("min_owners", true, strconv.Itoa(min(s.owners(), usualOwners)))
	l.set("min_devices", s.owners() < usualOwners, strconv.Itoa(s.owners()))
	l.set("share_results", true, "true")
	l.set("protect_records", !s.Private(), "true")
	if s.Private() {
		_, _ = fmt.Fprintf(&l, "\n# Only this block is a guarantee. Each run spends epsilon of every owner's budget.\nprivacy {\nepsilon = %g\n}\n", s.Epsilon)
	}
	if slices.ContainsFunc(s.Devices, func(m *offers.Member) bool { return m.Offer(s.Offer).GetEndless() }) {
		l.WriteString("\nwindow {\nrecords = 1000\npanes = 10\n}\n")
	}
	l.WriteString("\n# The owners have declared all that follows. A job may leave columns out, and change nothing else.\n")
	l.text("on_missing", offer.GetDeclared().GetOnMissing())
	l.text("on_out_of_range", offer.GetDeclared().GetOnOutOfRange())
	l.set("missing", offer.GetDeclared().GetMissing() != nil, list(offer.GetDeclared().GetMissing()))
	for _, reading := range s.Agreement.Readings {
		_, _ = fmt.Fprintf(&l, "\ncolumns {\n%s}\n", declared(reading))
	}
	return l.String()
}

func declared(r layout.Reading) string {
	var block lines
	block.set("names", true, list([]string{r.Name}))
	if r.Levels != nil {
		block.set("levels", true, list(r.Levels))
	} else {
		block.set("min", true, decimal.Format(r.Min, r.Decimals))
		block.set("max", true, decimal.Format(r.Max, r.Decimals))
		block.set("decimals", r.Decimals != 0, strconv.Itoa(r.Decimals))
		block.set("center", true, figure(r.Center))
		block.set("scale", true, figure(r.Scale))
	}
	block.set("missing", r.Missing != nil, list(r.Missing))
	return block.String()
}
