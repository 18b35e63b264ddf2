package scaffold

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
)

var (
	// A bare "quality" or "status" may as well be that of a product or a machine.
	namedQuality     = named(`(?:opc ?|data )?(?:quality|qual|q|qualität)|quality ?\d+`)
	namedStatus      = named(`(?:opc )?status ?(?:code)?|flags?|questionable|substituted|annotated`)
	namedQualityCode = named(`(?:opc )?(?:quality|qual|qc|qa) ?(?:code|flag|detail|status)|qc|qf|qflag`)
	namedValid       = named(`(?:is )?(?:valid|validity|good)`)
	namedTagKey      = named(`(?:.* )?tag ?(?:key|id|index)`)
	// gradeInName finds the reading in "TI1.Quality", "temp_qc" and "qc_temp".
	gradeInName = text.Pattern(`(?i)^(.+?)(?:[\s._:/(\[-]+q|[\s._:/(\[-]*(?:quality|qual|qc|qf|status|flag)(?:[ _]?(?:code|flag))?)[)\]]?$|^qc_(.+)$`)

	goodLabel = text.Pattern(`(?i)^(?:good.*|ok|valid|normal|gut)$`)
	badLabel  = text.Pattern(`(?i)^(?:bad|uncertain|questionable|doubtful|suspect|invalid|not ?(?:good|ok|connected)|nok|err|fail|fault|stale|missing|` +
		`(?:comm|device|sensor|config)\w* ?(?:fail|error)|out ?of ?(?:service|range)|schlecht)`)
)

// mostCodes is how many values a quality column may have.
const mostCodes = 24

func hasFewCodes(p *survey.Profile) bool {
	if len(p.Counts) > 0 {
		return whole(p) && few(p, mostCodes)
	}
	return len(p.Labels) > 0 && len(p.Labels) <= mostCodes
}

// mayGrade says that a column of a long table may give the quality of its row's value.
func mayGrade(p *survey.Profile) bool {
	const opcGood = 192
	if !hasFewCodes(p) || namedValue(p) {
		return false
	}
	good, _ := codes(p)
	return namedQuality(p) || namedStatus(p) || namedQualityCode(p) || namedValid(p) || good != nil && 2*p.Counts[opcGood] > p.Values
}

// besideValue returns a long table's column of values alone, if the other numbers only describe that.
func besideValue(numeric []*survey.Profile) []*survey.Profile {
	i := slices.IndexFunc(numeric, namedValue)
	if i < 0 {
		return numeric
	}
	value := numeric[i]
	isReading := func(p *survey.Profile) bool {
		isCopy := p.Min == value.Min && p.Max == value.Max && p.Mean == value.Mean
		return !isCopy && p.Min < p.Max && !mayGrade(p) && !namedTagKey(p)
	}
	if slices.ContainsFunc(numeric, isReading) {
		return numeric
	}
	return numeric[i : i+1]
}

func squash(name string) string {
	return notInWord().ReplaceAllString(strings.ToLower(inBracket().ReplaceAllString(name, "")), "")
}

// findGrades notes the columns of a wide table that give the quality of a reading, or of the whole row.
func (d *Draft) findGrades(numeric, texts []*survey.Profile) {
	readings := map[string]string{}
	for _, p := range slices.Backward(numeric) {
		readings[squash(p.Name)] = p.Name
	}
	d.grades = map[string]string{}
	for _, p := range slices.Concat(numeric, texts) {
		if !hasFewCodes(p) {
			continue
		}
		good, bad := codes(p)
		known := len(good) > 0 || len(bad) > 0 && len(p.Labels) > 0
		reading := gradedBy(p, readings)
		switch {
		case reading != "" && (known || !strings.HasSuffix(words(p.Name), "status")): // a pump's status is a reading
			d.grades[p.Name] = reading
		case namedQualityCode(p), known && (namedQuality(p) || namedStatus(p)):
			d.grades[p.Name] = ""
		}
	}
}

// gradedBy returns the reading that a column is named after, or "".
func gradedBy(p *survey.Profile, readings map[string]string) string {
	match := gradeInName().FindStringSubmatch(p.Name)
	if match == nil {
		return ""
	}
	for _, ending := range []string{"", "value", "val", "pv", "v"} {
		if name := readings[squash(match[1]+match[2])+ending]; name != "" && name != p.Name {
			return name
		}
	}
	return ""
}

func (d *Draft) isGrade(p *survey.Profile) bool {
	_, is := d.grades[p.Name]
	return is
}

// filters says that the job keeps only some values of a quality column.
func (d *Draft) filters(p *survey.Profile) bool {
	return d.isGrade(p) && d.Format.Where[p.Name] != nil
}

// gradesOf returns the quality columns that bear on the readings of a wide table.
func (d *Draft) gradesOf(all, used []*survey.Profile) []*survey.Profile {
	readings := names(used)
	return slices.DeleteFunc(slices.Clone(all), func(p *survey.Profile) bool {
		reading, is := d.grades[p.Name]
		return !is || reading != "" && !slices.Contains(readings, reading)
	})
}

// keepGoodRows is for a wide table. There a word for the whole row may be about a machine or a product, and then only gets a warning.
func (d *Draft) keepGoodRows(grades []*survey.Profile) (filtered bool) {
	for _, p := range grades {
		ofValues := d.grades[p.Name] != "" || len(p.Counts) > 0 || namedQualityCode(p) || namedQuality(p) && d.Time != ""
		if ofValues && d.keepGood(p) {
			filtered = true
		} else {
			d.doubtCodes(p)
		}
	}
	return filtered
}

// keepGoodValues is for a long table. Some historians give the quality in several ways, and one that is understood is enough.
func (d *Draft) keepGoodValues(grades []*survey.Profile) {
	understood := false
	for _, p := range grades {
		d.decide(p.Name, false, "a quality code")
		if d.keepGood(p) {
			understood = true
		}
	}
	for _, p := range grades {
		if !understood {
			d.doubtCodes(p)
		}
	}
}

// doubtVerdicts warns of a column with another name than a quality code's, if it has words for both good and bad rows.
func (d *Draft) doubtVerdicts(columns []*survey.Profile) {
	for _, p := range columns {
		if d.Time == "" || len(p.Counts) > 0 || !hasFewCodes(p) || d.Format.Where[p.Name] != nil || d.isGrade(p) || mayGrade(p) {
			continue
		}
		if good, bad := wordCodes(p); len(good) > 0 && len(bad) > 0 {
			d.doubtCodes(p)
		}
	}
}

// keepGood adds a column's good codes to where, if it knows them and the user has not spoken for the column.
func (d *Draft) keepGood(p *survey.Profile) bool {
	good, bad := codes(p)
	if good == nil || d.overruled(p) {
		return false
	}
	where := map[string][]string{p.Name: good}
	maps.Copy(where, d.Format.Where)
	d.Format.Where = where
	d.decide(p.Name, false, "a quality code; only good rows are kept")
	var rows int64
	for _, code := range bad {
		rows += counts(p)[code]
	}
	if rows > 0 {
		d.gatherUnder(badQuality, strconv.Quote(p.Name), text.Count(rows, "row")+" ("+text.Names(quoted(bad))+")")
	}
	return true
}

func (d *Draft) overruled(p *survey.Profile) bool {
	for name := range d.Format.Where {
		if strings.EqualFold(name, p.Name) {
			return true
		}
	}
	return d.asked(p.Name) || p.Name == d.ID
}

func (d *Draft) doubtCodes(p *survey.Profile) {
	all := slices.Sorted(maps.Keys(counts(p)))
	_, bad := codes(p)
	if d.overruled(p) || len(all) == 1 && p.Gaps == 0 && bad == nil {
		return
	}
	d.gatherUnder(unknownQuality, strconv.Quote(p.Name), text.Names(quoted(all)))
}

// counts says how often each code has come, be it a number or a word.
func counts(p *survey.Profile) map[string]int64 {
	all := map[string]int64{}
	maps.Copy(all, p.Labels)
	for code, count := range p.Counts {
		all[figure(code)] = count
	}
	return all
}

// codes sorts a column's values. good is nil if the code is not known, or if nothing in it is good.
func codes(p *survey.Profile) (good, bad []string) {
	if len(p.Counts) > 0 {
		good, bad = numberCodes(p)
	} else {
		good, bad = wordCodes(p)
	}
	if good != nil && p.Gaps > 0 {
		good = append(good, "")
	}
	return good, bad
}

// wordCodes keeps a word that it does not know, such as "Substituted".
func wordCodes(p *survey.Profile) (good, bad []string) {
	for _, label := range slices.Sorted(maps.Keys(p.Labels)) {
		if badLabel().MatchString(label) {
			bad = append(bad, label)
		} else {
			good = append(good, label)
		}
	}
	onlyFaultsMarked := good == nil && p.Gaps > p.Values
	if onlyFaultsMarked {
		return []string{}, bad
	}
	if !slices.ContainsFunc(good, goodLabel().MatchString) {
		return nil, bad
	}
	return good, bad
}

func numberCodes(p *survey.Profile) (good, bad []string) {
	schemes := []func(code int64) (isGood, ok bool){opcClassic, opcUnified}
	if namedValid(p) {
		schemes = append(schemes, func(code int64) (bool, bool) { return code == 1, code == 0 || code == 1 })
	}
	for _, scheme := range schemes {
		good, bad = nil, nil
		for _, code := range slices.Sorted(maps.Keys(p.Counts)) {
			if isGood, ok := scheme(int64(code)); ok && isGood {
				good = append(good, figure(code))
			} else if ok {
				bad = append(bad, figure(code))
			}
		}
		// Zeros alone belong to no scheme more than to another.
		if good != nil && len(good)+len(bad) == len(p.Counts) && (p.Min != 0 || p.Max != 0) {
			return good, bad
		}
	}
	return nil, nil
}

// opcClassic reads the low byte of OPC DA and HDA, where 192 is good, 64 uncertain and 0 bad, each with reasons added.
func opcClassic(code int64) (isGood, ok bool) {
	const unset = 65535
	low := code & 0xff
	isGood = low >= 192 && low < 220
	return isGood, code == unset || code >= 0 && code < 1<<30 && code&0xff00 == 0 && (isGood || low < 36 || low >= 64 && low < 92)
}

// opcUnified reads OPC UA, where the top two of 32 bits are clear if the value is good.
func opcUnified(code int64) (isGood, ok bool) {
	return code == 0, code == 0 || code >= 1<<30 && code < 1<<32 || code < -1<<30 && code >= -1<<31
}
