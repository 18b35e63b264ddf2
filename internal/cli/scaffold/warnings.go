package scaffold

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

func (d *Draft) note(format string, args ...string) { d.Notes = append(d.Notes, sprint(format, args)) }

func (d *Draft) warn(format string, args ...string) {
	if words := sprint(format, args); !slices.Contains(d.Warnings, words) {
		d.Warnings = append(d.Warnings, words)
	}
}

// sprint puts each argument in the place of one "{}".
func sprint(format string, args []string) string {
	var b strings.Builder
	for _, arg := range args {
		before, after, _ := strings.Cut(format, "{}")
		b.WriteString(before + arg)
		format = after
	}
	return b.String() + format
}

// concern is a kind of warning, which is given once however many things it is about.
type concern struct {
	// one and many have a "{}" for the things. If those have details, one has a second for them.
	one, many string
	// detail joins a thing and its details in the list of many.
	detail string
}

const (
	orExclude = " If so, start again with --exclude."
	orInclude = " If that is wrong, start again with --include."
)

var (
	mayBeClass = &concern{one: "{} is used, but it may be a class label, since it comes last and has few values." + orExclude}
	mayBeTotal = &concern{
		one:  "{} is used, but it may be a time or a running total, since it goes only one way." + orExclude,
		many: "{} are used, but they may be times or running totals, since they go only one way." + orExclude,
	}
	mayBeTime = &concern{
		one:  "{} is used, but it may be a time, by its name." + orExclude,
		many: "{} are used, but they may be times, by their names." + orExclude,
	}
	thinlyLeftOut = &concern{
		one:  "{} is left out, though it could be a reading." + orInclude,
		many: "{} are left out, though they could be readings." + orInclude,
	}
	predictorLeftOut = &concern{
		one:  "{} is left out of the predictors. If it bears on the target, the other coefficients are biased; start again with --include.",
		many: "{} are left out of the predictors. If they bear on the target, the other coefficients are biased; start again with --include.",
	}
	levelsLeftOut = &concern{
		one:  "{} is text, and is left out of the predictors. To use it, add a columns block with its levels.",
		many: "{} are text, and are left out of the predictors. To use one, add a columns block with its levels.",
	}
	partlyNumbers = &concern{
		one:  "{} is left out, though some of it is numbers, or numbers with a unit. To use it, pass --include, and --missing for its other words.",
		many: "{} are left out, though they have some numbers, or numbers with a unit. To use one, pass --include, and --missing for its other words.",
	}
	mostlyMissing = &concern{
		one:    `{} is missing in {}, which it would cost, so it is left out. To keep it, pass --include, and set on_missing = "mean" or "previous".`,
		many:   `Some columns would cost most rows, so they are left out: {}. To keep one, pass --include, and set on_missing = "mean" or "previous".`,
		detail: " is missing in ",
	}
	namedTwice = &concern{
		one:  "The header has {} twice, so it is left out. Give each its own name.",
		many: "The header has {} twice, so they are left out. Give each its own name.",
	}
	notInEveryFile = &concern{
		one:    "A column is left out unless every file has it, and {} lacks {}. If it only has another name there, map that with rename.",
		many:   "A column is left out unless every file has it: {}. If they only have other names there, map those with rename.",
		detail: " lacks ",
	}
	takenForMissing = &concern{
		one:    "{} lies far from the other values of {}, so it is taken for a missing one. If it is a reading, take it out of missing, and widen the range.",
		many:   "Some values lie far from the others of their column, so they are taken for missing ones: {}. If one is a reading, take it out of missing, and widen the range.",
		detail: " in ",
	}
	mayBeMissing = &concern{
		one:    "{} lies far from the other values of {}, and widens the range. If it stands for no value, start again with --missing COLUMN=VALUE.",
		many:   "Some values lie far from the others of their column, and widen its range: {}. If one stands for no value, start again with --missing COLUMN=VALUE.",
		detail: " in ",
	}
	stateWords = &concern{
		one:  "{} stands among numbers, so it is taken for a missing value. If it means a number, such as 0, write that in its place.",
		many: "{} stand among numbers, so they are taken for missing values. If one means a number, such as 0, write that in its place.",
	}
	switchesAmongNumbers = &concern{
		one: "Among the numbers of {} are words such as on and off, which are read as 1 and 0. If they stand for no value, start again with --missing.",
	}
	badQuality = &concern{
		one:    "{} marks {} as not good, so the source's where leaves those out. To keep them, take it out of where.",
		many:   "The source's where leaves out the rows whose quality is not good: {}. To keep them, take that column out of where.",
		detail: " marks ",
	}
	unknownQuality = &concern{
		one:    "{} may be a quality code, with the values {}, and rows are used whatever it says. To keep only the good ones, start again with --where COLUMN=VALUE.",
		many:   "Some columns may be quality codes, and rows are used whatever they say: {}. To keep only the good ones, start again with --where COLUMN=VALUE.",
		detail: " has ",
	}
	unlikeUnits = &concern{
		one:    "{} has more than one unit, and the job pools the values as they are: {}. Convert them to one unit, or leave the column out with --exclude.",
		many:   "Some columns have more than one unit, and the job pools their values as they are: {}. Convert them to one unit, or leave them out with --exclude.",
		detail: " has ",
	}
	unlikeRanges = &concern{
		one:    "{} differs much between files: it has {}. Check that they have the same unit.",
		many:   "Some columns differ much between files: {}. Check that they have the same units.",
		detail: " has ",
	}
	passedOver = &concern{
		one:  `{} is passed over. If it holds data, name the files with a pattern such as "FOLDER/**/*.txt", or give it a --from of its own.`,
		many: `{} are passed over. If they hold data, name the files with a pattern such as "FOLDER/**/*.txt", or give each a --from of its own.`,
	}
	mayBeCopy = &concern{
		one:  "{} is read as well as the plain file of that name. If it is a copy, remove one of the two, or its rows count twice.",
		many: "{} are read as well as the plain files of those names. If they are copies, remove them, or their rows count twice.",
	}
	comesLate = &concern{
		one:  "{} is left out, since only the later rows have it. To use it, start again from those alone.",
		many: "{} are left out, since only the later rows have them. To use them, start again from those alone.",
	}
	nameless = &concern{
		one:  "Field {} has numbers and no name, so it is left out. If the header has groups above its names, write it as one row.",
		many: "Fields {} have numbers and no names, so they are left out. If the header has groups above its names, write it as one row.",
	}
	withoutRows = &concern{
		one:  "{} has no rows, so the job has no device for it. Add it to the job once it has some.",
		many: "{} have no rows, so the job has no devices for them. Add them to the job once they have some.",
	}
	rareLevel = &concern{
		one:  "{} has a rare value, which is not declared, since levels are public. Its rows are skipped.",
		many: "{} have rare values, which are not declared, since levels are public. Their rows are skipped.",
	}
)

// gathering is what a concern has been raised for so far.
type gathering struct {
	// place is that of its words among the warnings.
	place   int
	things  []string
	details map[string][]string
}

// gather adds a thing to the one warning of its kind.
func (d *Draft) gather(c *concern, thing string) { d.gatherUnder(c, thing, "") }

// gatherUnder adds a detail of a thing to the one warning of its kind.
func (d *Draft) gatherUnder(c *concern, thing, detail string) {
	if d.gathered == nil {
		d.gathered = map[*concern]*gathering{}
	}
	g := d.gathered[c]
	if g == nil {
		g = &gathering{place: len(d.Warnings), details: map[string][]string{}}
		d.gathered[c] = g
		d.Warnings = append(d.Warnings, "")
	}
	if g.details[thing] == nil {
		g.things = append(g.things, thing)
	}
	if !slices.Contains(g.details[thing], detail) {
		g.details[thing] = append(g.details[thing], detail)
	}
	d.Warnings[g.place] = c.words(g)
}

func (c *concern) words(g *gathering) string {
	const most = 8
	switch first := g.things[0]; {
	case c.detail == "" && (len(g.things) == 1 || c.many == ""):
		return sprint(c.one, []string{text.Names(g.things)})
	case c.detail == "":
		return sprint(c.many, []string{text.Names(g.things)})
	case len(g.things) == 1:
		return sprint(c.one, []string{first, listOf(g.details[first])})
	}
	var parts []string
	for _, thing := range g.things[:min(len(g.things), most)] {
		parts = append(parts, thing+c.detail+listOf(g.details[thing]))
	}
	if len(g.things) > most {
		parts = append(parts, "and "+text.Number(len(g.things)-most)+" more")
	}
	return sprint(c.many, []string{strings.Join(parts, "; ")})
}

// listOf keeps apart the details that are lists themselves.
func listOf(details []string) string {
	if len(details) == 2 && strings.Contains(details[0]+details[1], " and ") {
		return details[0] + ", and " + details[1]
	}
	return text.Names(details)
}

// warnOfCautions gives one warning for all files that the reader has the same doubt of.
func (d *Draft) warnOfCautions(cautions []string) {
	for _, caution := range cautions {
		file := d.fileOf(caution)
		if file == "" {
			d.warn("{}.", caution)
			continue
		}
		doubt := strings.TrimPrefix(caution, file+": ")
		c := &concern{one: "{}: " + doubt + ".", many: "Each of {}: " + doubt + "."}
		for known := range d.gathered {
			if *known == *c {
				c = known
			}
		}
		d.gather(c, file)
	}
}

// fileOf returns the file that a caution begins with, or "".
func (d *Draft) fileOf(caution string) string {
	for _, in := range d.inputs {
		for _, file := range in.files {
			if strings.HasPrefix(caution, file+": ") {
				return file
			}
		}
	}
	return ""
}

// together makes one error of several, so that one run shows them all. It is nil for none.
func together(all []error) error {
	const most = 10
	if len(all) > most {
		all = append(all[:most:most], fmt.Errorf("and %s more of the kind", text.Number(len(all)-most)))
	}
	return errors.Join(all...)
}

func quoted(items []string) (list []string) {
	for _, item := range items {
		list = append(list, strconv.Quote(item))
	}
	return list
}
