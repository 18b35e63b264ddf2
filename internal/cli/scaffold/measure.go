package scaffold

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
)

// measure finds the ranges of the job's columns, and what their gaps cost. found is nil unless it is of just those.
func (d *Draft) measure(columns []string, found *survey.Survey) (err error) {
	if len(columns) > limits.Columns {
		return fmt.Errorf("%s has %s with numbers, and a job has at most %s; leave some out with --exclude, which takes patterns such as \"x1*\"",
			d.inputs[0].name, text.Count(len(columns), "column"), text.Number(limits.Columns))
	}
	if found == nil {
		var labels []string
		if d.ID != "" {
			labels = []string{d.ID}
		}
		if found, err = d.survey(columns, labels); err != nil {
			return err
		}
	}
	if found.Rows == 0 && len(d.Format.Where) > 0 && !d.offered {
		return fmt.Errorf("%s: no row has the values wanted in %s; pass --where with others", d.inputs[0].name, text.Names(slices.Sorted(maps.Keys(d.Format.Where))))
	}
	d.Columns = found.Columns[:len(columns)]
	if d.findStates(d.Columns) {
		return d.measure(columns, nil)
	}
	if err := d.faults(); err != nil {
		return err
	}
	if d.findSentinels() {
		return d.measure(columns, nil)
	}
	if kept := d.withoutUseless(found); len(kept) < len(columns) {
		return d.measure(kept, nil)
	}
	if d.Records, d.gaps = found.Complete, found.Complete < found.Rows; d.Records == 0 && !d.offered {
		return fmt.Errorf("%s: no row has a value in every column; leave out those with the most gaps, %s, with --exclude", d.inputs[0].name, text.Names(gappiest(d.Columns)))
	}
	for _, has := range found.Thirds {
		if has {
			d.dealt++
		}
	}
	d.describe(found)
	d.compareRanges(found, d.compareUnits())
	return nil
}

func gappiest(columns []*survey.Profile) []string {
	columns = slices.DeleteFunc(slices.Clone(columns), func(p *survey.Profile) bool { return p.Gaps == 0 })
	slices.SortStableFunc(columns, func(a, b *survey.Profile) int { return cmp.Compare(b.Gaps, a.Gaps) })
	return names(columns)
}

// findStates takes the words among numbers for missing values. It reports whether there were any.
func (d *Draft) findStates(columns []*survey.Profile) (found bool) {
	for _, p := range columns {
		if p.Values > 0 && d.markStates(p.Name, p.Words) > 0 {
			found = true
		}
	}
	return found
}

// withoutUseless returns the job's columns, less the running totals and those that cost most of the rows. One column always stays.
func (d *Draft) withoutUseless(found *survey.Survey) []string {
	kept := names(d.Columns)
	for _, p := range d.Columns {
		share := fmt.Sprintf("%s of %s", text.Number(p.Gaps), text.Count(found.Rows, "row"))
		switch {
		case d.asked(p.Name) || len(kept) == 1:
			continue
		case p.Values == 0:
			d.decide(p.Name, false, "it has no value")
		case d.Broker == nil && d.isTotal(p): // its markers or a long table have hidden that so far
			d.decide(p.Name, false, "a running total")
			d.doubtOmission(p, "a running total")
			if d.Target != "" {
				d.gather(predictorLeftOut, strconv.Quote(p.Name))
			}
		case !d.offered && 2*p.Gaps > found.Rows && (2*p.OnlyGap > found.Rows || 10*p.Gaps > 9*found.Rows): // an offer's jobs choose their own columns
			d.decide(p.Name, false, "it is missing in "+share)
			d.gatherUnder(mostlyMissing, strconv.Quote(p.Name), share)
		default:
			continue
		}
		kept = slices.DeleteFunc(kept, func(name string) bool { return name == p.Name })
	}
	return kept
}

func (d *Draft) describe(found *survey.Survey) {
	for _, p := range d.Columns {
		why := fmt.Sprintf("numbers from %.6g to %.6g", p.Min, p.Max)
		if p.Min == p.Max {
			why = fmt.Sprintf("always %.6g", p.Min)
		}
		if p.Gaps > 0 {
			why += ", " + text.Number(p.Gaps) + " missing"
		}
		if p.Name == d.Target {
			why = "the target, with " + why
		}
		d.decide(p.Name, true, why+d.doubt(p))
		d.doubtExtremes(p)
		if p.Switches > 0 && (p.Min < 0 || p.Max > 1) {
			d.gather(switchesAmongNumbers, strconv.Quote(p.Name))
		}
	}
	if lost := found.Rows - found.Complete; 2*lost > found.Rows && !d.offered {
		d.warn(`Gaps cost {} of {}, most of them in {}. Set on_missing = "mean" or "previous" to keep those rows.`,
			text.Number(lost), text.Count(found.Rows, "row"), text.Names(gappiest(d.Columns)))
	} else if lost > 0 {
		d.note("Some values are missing, so the job skips {}.", text.Count(lost, "row"))
	}
}
