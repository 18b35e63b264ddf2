package spec

import (
	"fmt"
	"strconv"

	"github.com/hashicorp/hcl/v2"

	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Setting is one setting of the job block, as a job file would have it.
type Setting struct {
	Name string
	// Value is empty where the setting is not set.
	Value  string
	Effect Effect
}

// Effect is what a change of a setting does to a live job.
type Effect int

// Replaces is the zero value, so that a setting keeps a job's panes only if it says so.
const (
	// Replaces has the job start afresh.
	Replaces Effect = iota
	// Tunable leaves the panes valid, so the nodes take the change in place.
	Tunable
	// OperatorsOwn bears on nothing that the nodes of a live job hold.
	OperatorsOwn
)

// setting is one row of the table in settings.go. Any of its functions may be nil.
type setting struct {
	name   string
	effect Effect
	// attributes, apart by spaces, and blocks are what it takes of the job block.
	attributes string
	blocks     []hcl.BlockHeaderSchema

	read func(b block, j *Job)
	// show may give a part of the setting an effect of its own.
	show func(j *Job) []Setting
	// give puts it in the terms, and take reads it back from those of a live job.
	give, take func(j *Job, s *wire.Settings)
	// copy carries over what a live job takes in place.
	copy func(to, from *Job)
}

// Settings returns all those of the job block, with their defaults.
func (j *Job) Settings() (shown []Setting) {
	for _, row := range settings {
		if row.show == nil {
			continue
		}
		for _, one := range row.show(j) {
			one.Effect = max(one.Effect, row.effect)
			shown = append(shown, one)
		}
	}
	return shown
}

// Retuned returns a copy of the job with those settings of another that do not replace a live job.
func (j *Job) Retuned(like *Job) *Job {
	retuned := *j
	for _, row := range settings {
		if row.copy != nil {
			row.copy(&retuned, like)
		}
	}
	return &retuned
}

// Encode returns the job's part of a run's terms, without the sizes that follow from it.
// It is for fogsvd's own packages, and later releases may change what it returns.
func (j *Job) Encode() *wire.Settings {
	s := &wire.Settings{Edition: wire.Edition}
	for _, row := range settings {
		if row.give != nil {
			row.give(j, s)
		}
	}
	terms.FillDefaults(s)
	return s
}

// Decode returns a copy of the job with a live run's settings in place of its own, but
// for the operator's own. It is for fogsvd's own packages, as [Job.Encode] is.
func (j *Job) Decode(s *wire.Settings) *Job {
	decoded := *j
	for _, row := range settings {
		if row.take != nil && row.effect != OperatorsOwn {
			row.take(&decoded, s)
		}
	}
	return &decoded
}

// scalar is a setting that is one attribute and one field of the job. inTerms is nil if the terms have no field for it.
func scalar[T bool | int | int64 | float64 | string | []string](
	name string, effect Effect, read func(block) T, show func(T) string, inJob func(*Job) *T, inTerms func(*wire.Settings) *T,
) setting {
	row := setting{
		name: name, effect: effect, attributes: name,
		read: func(b block, j *Job) { *inJob(j) = read(b) },
		show: func(j *Job) []Setting { return []Setting{{Name: name, Value: show(*inJob(j))}} },
	}
	if inTerms != nil {
		row.give = func(j *Job, s *wire.Settings) { *inTerms(s) = *inJob(j) }
		row.take = func(j *Job, s *wire.Settings) { *inJob(j) = *inTerms(s) }
	}
	if effect != Replaces {
		row.copy = func(to, from *Job) { *inJob(to) = *inJob(from) }
	}
	return row
}

func flag(name string, effect Effect, inJob func(*Job) *bool, inTerms func(*wire.Settings) *bool) setting {
	return scalar(name, effect, func(b block) bool { return b.bool(name, false) }, strconv.FormatBool, inJob, inTerms)
}

// choice takes its first option as the default.
func choice(name string, effect Effect, options []string, inJob func(*Job) *string, inTerms func(*wire.Settings) *string) setting {
	return scalar(name, effect, func(b block) string { return b.choice(name, options...) }, quoted, inJob, inTerms)
}

// span is the default and the bounds of a whole number.
type span struct{ fallback, least, most int }

func whole[J int | int64, T int32 | int64](name string, effect Effect, within span, inJob func(*Job) *J, inTerms func(*wire.Settings) *T) setting {
	read := func(b block) J { return J(b.integer(name, within.fallback, within.least, within.most)) }
	row := scalar(name, effect, read, number, inJob, nil)
	row.give = func(j *Job, s *wire.Settings) { *inTerms(s) = T(*inJob(j)) }
	row.take = func(j *Job, s *wire.Settings) { *inJob(j) = J(*inTerms(s)) }
	return row
}

// number shows 0 as not set, and count shows it as it is.
func number[N int | int64 | float64](n N) string {
	if n == 0 {
		return ""
	}
	return fmt.Sprint(n)
}

func count(n int) string { return strconv.Itoa(n) }

func quoted(s string) string {
	if s == "" {
		return ""
	}
	return strconv.Quote(s)
}
