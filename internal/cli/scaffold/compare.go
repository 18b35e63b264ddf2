package scaffold

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

var (
	namedUnit = named(`(?:eng |engineering )?units?(?: of measure(?:ment)?)?|uom|eu|einheit`)
	// plainUnit drops what differs between spellings of one unit. "\xb0" is the degree sign of a Windows code page.
	plainUnit = strings.NewReplacer("degrees", "", "degree", "", "deg", "", "°", "", "º", "", "\xb0", "", " ", "", "_", "", "^", "", "²", "2", "³", "3", "µ", "u", "μ", "u",
		"celsius", "c", "℃", "c", "fahrenheit", "f", "kelvin", "k", "percent", "%", "pct", "%", "%rh", "%", "mbar", "hpa",
		"watts", "w", "watt", "w", "volts", "v", "volt", "v", "amps", "a", "meters", "m", "metres", "m", "seconds", "s", "second", "s", "sec", "s")
)

// sameUnit minds the case only where it tells milli from mega.
func sameUnit(a, b string) bool {
	if len(a) > 1 && a[1:] == strings.TrimLeft(b, "mM") && a[0] != b[0] {
		return false
	}
	return plainUnit.Replace(lower(a)) == plainUnit.Replace(lower(b))
}

// lower leaves alone the bytes that are not UTF-8.
func lower(s string) string {
	letters := []byte(s)
	for i, c := range letters {
		if c >= 'A' && c <= 'Z' {
			letters[i] += 'a' - 'A'
		}
	}
	return string(letters)
}

// unitUse is the files that give a column one unit.
type unitUse struct {
	unit  string
	files []string
}

func addUse(uses []unitUse, unit, file string) []unitUse {
	i := slices.IndexFunc(uses, func(use unitUse) bool { return sameUnit(use.unit, unit) })
	if i < 0 {
		return append(uses, unitUse{unit, []string{file}})
	}
	uses[i].files = append(uses[i].files, file)
	return uses
}

// compareUnits warns of the columns whose unit differs between files, and returns them.
func (d *Draft) compareUnits() (unlike []string) {
	if d.Format.Key != "" || len(d.inputs) == 1 && len(d.inputs[0].files) < 2 {
		return nil
	}
	uses := make([][]unitUse, len(d.Columns))
	for _, in := range d.inputs {
		d.readUnits(in, uses)
	}
	for j, p := range d.Columns {
		if len(uses[j]) < 2 {
			continue
		}
		unlike = append(unlike, p.Name)
		for _, use := range uses[j] {
			d.gatherUnder(unlikeUnits, strconv.Quote(p.Name), fmt.Sprintf("%q in %s", use.unit, someOf(use.files)))
		}
	}
	return unlike
}

// readUnits reports no error, since the files have all been read before.
func (d *Draft) readUnits(in *input, uses [][]unitUse) {
	texts, closer, err := in.open()
	if err != nil {
		return
	}
	defer func() { _ = closer.Close() }()
	for {
		file, name, err := texts()
		if err != nil {
			return
		}
		for j, unit := range survey.Units(file, d.format(in), in.outline.Separator, names(d.Columns)) {
			if unit != "" {
				uses[j] = addUse(uses[j], unit, name)
			}
		}
	}
}

func someOf(files []string) string {
	if len(files) > 3 {
		return fmt.Sprintf("%s (and %s more)", files[0], text.Number(len(files)-1))
	}
	return text.Names(files)
}

// compareUnitsOfKeys is for a long table that has a column of units.
func (d *Draft) compareUnitsOfKeys(all []*survey.Profile, key *survey.Profile, columns []string) error {
	i := slices.IndexFunc(all, func(p *survey.Profile) bool { return p != key && namedUnit(p) && len(p.Labels) > 1 })
	if i < 0 {
		return nil
	}
	uses := map[string][]unitUse{}
	err := d.each(func(texts table.Texts, format table.Format) error {
		cells, err := table.OpenCells(texts, format, nil, []string{key.Name, all[i].Name})
		seen := map[[3]string]bool{}
		for err == nil || table.IsLeftOut(err, true) {
			err = cells.Next()
			if err != nil {
				continue
			}
			column, unit := string(cells.Text(0)), string(cells.Text(1))
			if use := [3]string{column, unit, cells.File()}; unit != "" && !seen[use] {
				seen[use] = true
				uses[column] = addUse(uses[column], unit, cells.File())
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	})
	for _, column := range columns {
		for _, use := range uses[column] {
			if len(uses[column]) > 1 {
				d.gatherUnder(unlikeUnits, strconv.Quote(column), fmt.Sprintf("%q in %s", use.unit, someOf(use.files)))
			}
		}
	}
	return err
}

// spread is the numbers that some files have in a column.
type spread struct {
	files    []string
	min, max float64
}

func (s spread) size() float64 { return max(-s.min, s.max) }

func (s spread) String() string {
	return fmt.Sprintf("%.6g to %.6g in %s", s.min, s.max, someOf(s.files))
}

func joined(all []spread) spread {
	sum := spread{min: all[0].min, max: all[0].max}
	for _, s := range all {
		sum = spread{append(sum.files, s.files...), min(sum.min, s.min), max(sum.max, s.max)}
	}
	return sum
}

// compareRanges warns of the columns whose files fall into two groups, as they do where units differ and are not stated.
func (d *Draft) compareRanges(found *survey.Survey, known []string) {
	// One device's days differ by nature, so they have to be further apart than two devices.
	apart := 0.5
	if len(d.inputs) == 1 {
		apart = 3
	}
	for _, p := range d.Columns {
		var all []spread
		for i, span := range p.Spans {
			if span.Values >= trendValues {
				all = append(all, spread{found.Files[i : i+1], span.Min, span.Max})
			}
		}
		varies := slices.ContainsFunc(all, func(s spread) bool { return s.min < s.max })
		if !varies || slices.Contains(known, p.Name) || climbs(p) {
			continue
		}
		for _, group := range twoGroups(all, apart) {
			d.gatherUnder(unlikeRanges, strconv.Quote(p.Name), group.String())
		}
	}
}

// twoGroups returns two whose gap is that many times the wider one's width, or whose sizes differ as watts do from kilowatts.
func twoGroups(all []spread, apart float64) []spread {
	const factor = 300
	slices.SortStableFunc(all, func(a, b spread) int { return cmp.Compare(a.max, b.max) })
	for n := 1; n < len(all); n++ {
		if all[n].min <= all[n-1].max && all[n].size() < factor*all[n-1].size() {
			continue
		}
		low, high := joined(all[:n]), joined(all[n:])
		if high.min-low.max > apart*max(low.max-low.min, high.max-high.min) || low.min < low.max && all[n].size() >= factor*low.size() {
			return []spread{low, high}
		}
	}
	return nil
}
