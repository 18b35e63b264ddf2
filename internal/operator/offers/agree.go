package offers

import (
	"fmt"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/shared/wording"
)

// Agreement is what the owners of one offer have all declared.
type Agreement struct {
	// Offer is the first declared one, for the rules that all share.
	Offer *wire.Offer
	// Readings are the columns that every device has. Notes say which others there are, and who declares nothing.
	Readings []layout.Reading
	Notes    []string
}

// Agree compares the declarations of devices that all have the offer, but for the columns
// that excluded is true of. Its error names every difference, and who is on each side.
func Agree(devices []*Member, name string, excluded func(column string) bool) (*Agreement, error) {
	a := &Agreement{}
	var rules opinions
	var order []layout.Reading
	columns := map[string]*opinions{}
	var silent []string
	for _, device := range devices {
		offer := device.Offer(name)
		if offer.GetDeclared() == nil {
			silent = append(silent, device.Label())
			continue
		}
		if a.Offer == nil {
			a.Offer = offer
		}
		rules.add(wording.Declared(offer), device.Label())
		for _, reading := range layout.Of(offer.GetDeclared()).Readings {
			if columns[reading.Name] == nil {
				columns[reading.Name] = &opinions{}
				order = append(order, reading)
			}
			columns[reading.Name].add(wording.Reading(reading), device.Label())
		}
	}
	if a.Offer == nil {
		return nil, fmt.Errorf(`no owner has declared the columns of the offer %q; each does that with "fogsvd node offer"`, name)
	}
	if silent != nil {
		a.Notes = append(a.Notes, fmt.Sprintf("The offer of %s declares nothing, so the others' columns may not fit it.", text.Names(silent)))
	}
	differences := rules.differences("the rules")
	for _, reading := range order {
		lacking := lacks(devices, name, reading.Name, columns[reading.Name])
		switch {
		case excluded(reading.Name):
		case lacking != nil:
			a.Notes = append(a.Notes, fmt.Sprintf("The column %q is left out, since it is not offered by %s.", reading.Name, text.Names(lacking)))
		default:
			differences = append(differences, columns[reading.Name].differences(fmt.Sprintf("column %q", reading.Name))...)
			a.Readings = append(a.Readings, reading)
		}
	}
	switch {
	case differences != nil:
		return nil, fmt.Errorf("the owners' declarations of the offer %q differ, and a member refuses a job that differs from its own:\n%s\n"+
			`Have the owners adopt one file with "fogsvd node offer --columns", or leave those columns out with --exclude`,
			name, strings.Join(differences, "\n"))
	case a.Readings == nil:
		return nil, fmt.Errorf(`no column of the offer %q is left that all devices have; "fogsvd federation offers" lists theirs`, name)
	}
	return a, nil
}

// lacks names the devices that would refuse a column.
func lacks(devices []*Member, offerName, column string, declaredBy *opinions) (labels []string) {
	for _, device := range devices {
		offer := device.Offer(offerName)
		has := declaredBy.heard[device.Label()]
		if offer.GetDeclared() == nil {
			has = offer.GetNames() == nil || slices.Contains(offer.GetNames(), column)
		}
		if !has {
			labels = append(labels, device.Label())
		}
	}
	return labels
}

// opinions are the ways in which one thing is declared, each with those who declare it so.
type opinions struct {
	words   []string
	holders map[string][]string
	heard   map[string]bool
}

func (o *opinions) add(words, holder string) {
	if o.holders == nil {
		o.holders = map[string][]string{}
		o.heard = map[string]bool{}
	}
	if o.holders[words] == nil {
		o.words = append(o.words, words)
	}
	o.holders[words] = append(o.holders[words], holder)
	o.heard[holder] = true
}

func (o *opinions) differences(subject string) (lines []string) {
	if len(o.words) < 2 {
		return nil
	}
	lines = []string{"  " + subject + ":"}
	for _, words := range o.words {
		lines = append(lines, fmt.Sprintf("    %s: %s", text.Names(o.holders[words]), words))
	}
	return lines
}
