package scaffold

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
)

var (
	wordBreak = text.Pattern(`(\p{Ll})(\p{Lu})`)
	inBracket = text.Pattern(`\s*[(\[].*`)
	inList    = text.Pattern(`\.\d+\.`)
	notInWord = text.Pattern(`[^\pL\pN#]+`)
)

// words spells the last part of a name in lower case and with single spaces, without its unit.
func words(name string) string {
	if i := strings.LastIndex(name, "."); i >= 0 && i < len(name)-1 && unicode.IsLetter(rune(name[i+1])) {
		name = name[i+1:]
	}
	name = wordBreak().ReplaceAllString(inBracket().ReplaceAllString(name, ""), "$1 $2")
	return strings.TrimSpace(notInWord().ReplaceAllString(strings.ToLower(name), " "))
}

func named(pattern string) func(*survey.Profile) bool {
	compiled := text.Pattern("^(?:" + pattern + ")$")
	return func(p *survey.Profile) bool { return compiled().MatchString(words(p.Name)) }
}

// What columns are commonly called.
var (
	namedTime     = named(`(?:.* )?(?:time ?stamp|date ?time|date|epoch|unix|unixtime|utc)(?: .*)?|time(?: (?:s|ms|us|ns|sec))?|ts|zeit|datum|.* at|last (?:changed|updated|seen)`)
	namedClock    = named(`t|(?:.* )?(?:up ?time|elapsed|millis|seconds|time)(?: .*)?`)
	namedCalendar = named(`year|month|day|hour|minute|second|week|weekday|doy|day of (?:year|week)`)
	namedCounter  = named(`#|no|nr|index|idx|row|record|rec|recno|seq|sequence|counter|f cnt|fcnt|unnamed 0|index level \d+|(?:row|record|sample|scan|line|seq|message|packet) (?:no|nr|num|number|count)`)
	namedID       = named(`(?:.* )?(?:id|uid|uuid|serial|serial (?:no|number))|(?:node|device|sensor|station|mote|user|item|row)(?:id)?|subject|patient|site|channel|sn|zip`)
	namedClass    = named(`(?:.* )?(?:class|label|category)|target|y|outcome|anomaly|is .*|outlier|fault|fault number|attack|change ?point|(?:att|attack|fault|anomaly) flag|cluster|group|species|type`)
	namedLink     = named(`(?:.* )?(?:rssi|lqi|linkquality|link quality|snr|heap)|f port`)
	namedTotal    = named(`(?:.* )?(?:total|totali[sz]er|cumulative|cum|accumulated|lifetime|odometer|z(?:ä|ae)hlerstand)(?: .*)?`)
	// Such a name is a total's only if the values agree, and beside a target not even then.
	namedMeter = named(`(?:.* )?(?:energy|[kmg]?wh|meter|counter|pulses|yield|consumption|import|export)(?: .*)?`)
	// "created_at" is a time, but "probe_at" is an air temperature.
	namedAt = named(`.* at`)
	// An experiment sets these in even steps.
	namedSetting = named(`(?:.* )?(?:load|force|torque|dose|concentration|volts?|voltage|current|temp|temperature|pressure|speed|rpm|frequency|freq|` +
		`wavelength|angle|depth|height|altitude|distance|mass|weight|setpoint|age)(?: .*)?`)
	// These are ids in most files, and readings in some.
	namedVaguely = named(`index|counter|sensor|channel`)
)

// Fewer values than this may run evenly by chance.
const trendValues = 8

func whole(p *survey.Profile) bool { return p.Decimals == 0 }

func few(p *survey.Profile, most int) bool { return p.Counts != nil && len(p.Counts) <= most }

// runs says that a column goes one way, but for a restart now and then.
func runs(p *survey.Profile) bool {
	return p.Rises+p.Falls > 0 && 10*min(p.Rises, p.Falls) <= max(p.Rises, p.Falls)
}

func even(p *survey.Profile) bool { return p.Values >= trendValues && 10*p.Even >= 7*(p.Values-2) }

// timeOf says which kind of time a numeric column holds, if any.
func timeOf(p *survey.Profile) string {
	if namedSetting(p) && !namedTime(p) && !namedClock(p) {
		return ""
	}
	steady := runs(p) && p.Values >= trendValues
	for _, unit := range []float64{1, 1e3, 1e6, 1e9} {
		if p.Min > 6e8*unit && p.Max < 4.2e9*unit && (steady || namedTime(p) || namedClock(p)) {
			return "a time since 1970"
		}
	}
	switch {
	case p.Min > 3e4 && p.Max < 7e4 && (namedTime(p) || even(p)):
		return "a spreadsheet's time"
	case namedAt(p) && p.Min < 1e7:
	case namedTime(p) && (runs(p) || p.Min == p.Max || p.Min > 1e7 || words(p.Name) != "ts" && p.Min >= 0 && p.Max <= 1), namedClock(p) && steady && (even(p) || words(p.Name) != "t"):
		return "a time"
	}
	return ""
}

// whyNot says why a numeric column is no reading, if it is none.
func (d *Draft) whyNot(p *survey.Profile) string {
	switch {
	case p.Name == d.ID:
		return "it labels the records"
	case slices.Contains(d.Exclude, p.Name):
		return "excluded"
	case d.asked(p.Name):
		return ""
	case p.Name == d.Clock.Column || p.Name == d.Clock.OfDay:
		return "a time"
	case timeOf(p) != "":
		return timeOf(p)
	case slices.ContainsFunc(d.inputs, func(in *input) bool { return slices.Contains(in.index, p.Name) }):
		return "the table's index"
	case whole(p) && namedCalendar(p), slices.Contains(d.dateParts, p):
		return "part of a date"
	case d.isGrade(p):
		return "a quality code"
	case whole(p) && namedCounter(p) && (runs(p) || words(p.Name) != "no"), d.counts(p):
		return "a counter"
	case whole(p) && namedID(p):
		return "an id, by its name"
	case d.offered && namedClass(p): // a job may want it for its target
		return ""
	case whole(p) && namedClass(p) && few(p, 32) && (words(p.Name) != "y" || few(p, 10) && !slices.ContainsFunc(d.Decisions, isX)):
		return "a class label, by its name and its few values"
	case d.detector.lacking[p.Name] != "":
		d.warnOfLack(p.Name, &input{name: d.detector.lacking[p.Name], outline: &survey.Outline{}})
		return d.detector.lacking[p.Name] + " lacks it"
	case d.isTotal(p):
		return "a running total"
	}
	return ""
}

// counts says that a column's even steps are those of a counter, and not those of something that an experiment sets.
func (d *Draft) counts(p *survey.Profile) bool {
	switch {
	case !whole(p) || !even(p) || namedSetting(p):
		return false
	case d.Target != "" && !slices.ContainsFunc(d.Decisions, func(other Decision) bool { return other.Column != p.Name && other.Column != d.Target }):
		return false // there is no other predictor
	}
	return byOnes(p) || d.Target == "" && !d.offered
}

func byOnes(p *survey.Profile) bool { return math.Abs(p.Step) == 1 }

// climbs says that a column only rises, but for a meter's resets. In a file with the newest row first, it only falls.
func climbs(p *survey.Profile) bool {
	return p.Rises >= trendValues && p.Falls == p.Resets && 4*p.Falls <= p.Rises || p.Falls >= trendValues && p.Rises == 0
}

func (d *Draft) isTotal(p *survey.Profile) bool {
	if namedTotal(p) {
		return climbs(p) || runs(p) && max(p.Rises, p.Falls) >= trendValues || d.Broker != nil
	}
	return namedMeter(p) && d.Target == "" && p.Min >= 0 && climbs(p) && p.Rises > p.Falls
}

// doubtOmission warns of a column that is left out on little evidence. Predictors have a warning of their own.
func (d *Draft) doubtOmission(p *survey.Profile, why string) {
	if d.Target != "" || p.Name == d.ID || slices.Contains(d.Exclude, p.Name) {
		return
	}
	stepped := why == "a counter" && !namedCounter(p) && !byOnes(p)
	vague := namedVaguely(p) && !runs(p) && !few(p, 16)
	if stepped || vague || why == "a running total" && !namedTotal(p) {
		d.gather(thinlyLeftOut, fmt.Sprintf("%q (%s)", p.Name, why))
	}
}

// doubtPredictors warns of all that could have predicted the target, since each bears on the coefficients of the others.
func (d *Draft) doubtPredictors(numeric, used []*survey.Profile) {
	if d.Target == "" {
		return
	}
	chosen := func(p *survey.Profile) bool {
		return slices.Contains(used, p) || p.Name == d.ID || slices.Contains(d.Exclude, p.Name) || d.isGrade(p)
	}
	for _, p := range numeric {
		if !chosen(p) && p.Min < p.Max && (p.Name != d.Time || !namedTime(p)) {
			d.gather(predictorLeftOut, strconv.Quote(p.Name))
		}
	}
	for _, p := range d.texts {
		if !chosen(p) && !isTime(p) && len(p.Labels) > 1 && len(p.Labels) <= mostLevels && 2*int64(len(p.Labels)) <= p.Values {
			d.gather(levelsLeftOut, strconv.Quote(p.Name))
		}
	}
}

// doubtPooling warns of a table that has the names of a long one, and is not pivoted.
func (d *Draft) doubtPooling(used, texts []*survey.Profile) {
	value := slices.IndexFunc(used, namedValue)
	if value < 0 || d.Time == "" || d.Broker != nil {
		return
	}
	for _, p := range texts {
		isKey := slices.ContainsFunc(namedKeys, func(is func(*survey.Profile) bool) bool { return is(p) })
		if isKey && p.Name != d.ID && len(p.Labels) != 1 && p.Values > 0 {
			if inList().MatchString(p.Name) {
				d.warn("{} has the values of more than one {}, since a list is read by position. Export one row for each element, and the job pivots that table.",
					strconv.Quote(used[value].Name), strconv.Quote(p.Name))
				return
			}
			others := slices.Delete(names(used), value, value+1)
			d.warn("{} pools the values of every {}. If each of those is a column of its own, start again with --exclude for {}, and the job pivots the table.",
				strconv.Quote(used[value].Name), strconv.Quote(p.Name), cmp.Or(text.Names(others), "the other columns"))
			return
		}
	}
}

// isX shows that a column "y" is an axis.
func isX(d Decision) bool { return words(d.Column) == "x" }

// asked says that the user wants a column in the job.
func (d *Draft) asked(name string) bool { return name == d.Target || slices.Contains(d.Include, name) }

// choose returns the columns that hold readings.
func (d *Draft) choose(columns []*survey.Profile) (used []*survey.Profile) {
	for _, p := range columns {
		if why := d.whyNot(p); why != "" {
			d.decide(p.Name, false, why)
			d.doubtOmission(p, why)
		} else {
			used = append(used, p)
		}
	}
	drop := func(why string, is func(*survey.Profile) bool) {
		used = slices.DeleteFunc(used, func(p *survey.Profile) bool {
			if !is(p) || d.asked(p.Name) {
				return false
			}
			d.decide(p.Name, false, why)
			return true
		})
	}
	// The Things Stack wraps a device's own values in many of the network's.
	decoded := func(p *survey.Profile) bool { return strings.Contains(p.Name, "decoded_payload.") }
	if slices.ContainsFunc(used, decoded) {
		drop("it is outside the decoded payload", func(p *survey.Profile) bool { return !decoded(p) })
	}
	// Where most columns are signal strengths, those are the readings.
	if others := slices.DeleteFunc(slices.Clone(used), namedLink); 2*len(others) >= len(used) {
		drop("it is about the device or its link, by its name", namedLink)
	}
	return used
}

// doubt warns of a column that is used, but may be no reading. It returns words for its decision.
func (d *Draft) doubt(p *survey.Profile) string {
	last := p == d.Columns[len(d.Columns)-1] && len(d.Columns) > 2
	var doubt *concern
	switch {
	case d.asked(p.Name) || d.Broker != nil || p.Values < 2*trendValues:
	case last && !d.offered && whole(p) && few(p, 12) && p.Min < p.Max && p.Max-p.Min < 12:
		doubt = mayBeClass
	case even(p) && namedSetting(p) && d.Target != "":
	case even(p) || p.Rises+p.Falls >= 2*trendValues && (min(p.Rises, p.Falls) == 0 || climbs(p) && runs(p)):
		doubt = mayBeTotal
	case namedTime(p) && !namedAt(p):
		doubt = mayBeTime
	}
	if doubt == nil {
		return ""
	}
	d.gather(doubt, strconv.Quote(p.Name))
	return "; unsure"
}

func isTime(p *survey.Profile) bool {
	return p.Values > 0 && 10*p.Times >= 9*p.Values || timeOf(p) != ""
}

func (d *Draft) findTime(columns, texts []*survey.Profile) {
	for _, p := range slices.Concat(texts, columns) {
		// InfluxDB has the bounds of its query before the time.
		if isTime(p) && (d.Time == "" || d.Time == "_start" || d.Time == "_stop") {
			d.Time = p.Name
		}
	}
}

func (d *Draft) whyText(p *survey.Profile) string {
	switch {
	case p.Name == d.ID:
		return "it labels the records"
	case p.Values == 0:
		return "it has no value"
	case isTime(p):
		return "a date or time"
	case d.isGrade(p):
		return "a quality code"
	case p.Numerals > p.Values/5:
		if !d.asked(p.Name) && !slices.Contains(d.Exclude, p.Name) {
			d.gather(partlyNumbers, strconv.Quote(p.Name))
		}
		return "text, but with numbers; unsure"
	}
	return "text"
}
