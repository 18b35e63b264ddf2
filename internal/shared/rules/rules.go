// Package rules is the one rulebook of which features go together. The job file, the Go API, the dry
// run, every node and an owner's policy all ask [Check], and docs/features.md is tested against it.
//
// To forbid a combination, add a row to book.go, and nowhere else.
package rules

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Job is what the rules are asked about. A party gives the sources that it knows of, which may be none.
type Job struct {
	Settings *wire.Settings
	Sources  []Source
	// Summaries says that the job demands summaries, and Records that it demands records.
	Summaries, Records bool
}

// Source is the shape of one device's source.
type Source struct {
	Kind string
	// Follows says that it goes on reading a file, and Holds that a value stands for later records.
	Follows, Holds bool
	// Untimed says that a record of gathered values ends once it has each column, and not at a time.
	Untimed bool
	// Unmarked says that it has neither a header nor a stated separator.
	Unmarked bool
	// Scores and Calibrates say that it names a second file for that.
	Scores, Calibrates bool
	// Notifies says that the job names receivers for the device.
	Notifies bool
}

// SourceOf returns the shape of a source as a node has it.
func SourceOf(s *wire.Source, receivers *wire.Receivers) Source {
	if s.GetSynthetic() > 0 { // a dry run makes its records up to fit the job
		return Source{Kind: kinds.Offered}
	}
	return Source{
		Kind: s.GetKind(), Follows: s.GetFollow(), Holds: s.GetShape().GetHoldNs() > 0,
		Untimed: untimed(s.GetShape()), Unmarked: s.GetNoHeader() && s.GetSeparator() == "",
		Scores: s.GetScored() != nil, Calibrates: s.GetCalibration() != nil, Notifies: len(receivers.GetList()) > 0,
	}
}

func untimed(shape *wire.Shape) bool {
	if shape.GetAlign() {
		return shape.GetEveryNs() == 0
	}
	return shape.GetKey() != "" && shape.GetTime() == ""
}

// Part says which part of a job has the setting that a refusal is about.
type Part int

// The parts of a job.
const (
	InJob Part = iota
	InColumn
	InSource
	InReceiver
)

// Refusal is one rule that a job breaks. Reason and Fix are whole sentences.
type Refusal struct {
	// Setting is an attribute of that part, or "" for the whole of it. Index counts the readings or the sources.
	Part    Part
	Index   int
	Setting string

	Summary, Reason, Fix string
}

// Error is the refusal on one line.
func (r Refusal) Error() string { return r.Summary + ". " + r.Reason + " " + r.Fix }

// Check returns every rule that the job breaks, or nil.
func Check(job Job) (refusals []Refusal) {
	f := factsOf(job)
	refusals = checkColumns(job.Settings, f.layout)
	for _, r := range ofJob(f) {
		if r.broken {
			refusals = append(refusals, r.refusal(InJob, 0))
		}
	}
	checked := map[Source]bool{}
	for i, source := range job.Sources {
		if checked[source] { // a fleet's devices are written alike
			continue
		}
		checked[source] = true
		for _, r := range ofSource(f, source) {
			if r.broken {
				refusals = append(refusals, r.refusal(InSource, i))
			}
		}
		for _, r := range ofReceiver(f, source) {
			if r.broken && source.Notifies {
				refusals = append(refusals, r.refusal(InReceiver, i))
				break
			}
		}
	}
	return refusals
}

// rule is one row of the book.
type rule struct {
	broken                        bool
	setting, summary, reason, fix string
}

func (r rule) refusal(part Part, index int) Refusal {
	return Refusal{Part: part, Index: index, Setting: r.setting, Summary: r.summary, Reason: r.reason, Fix: r.fix}
}

// facts are what the rows of the book are written in.
type facts struct {
	settings *wire.Settings
	layout   layout.Layout
	app      app.Traits
	protocol protocol.Traits
	// grants are the app's own.
	grants grant.List

	live, private, protected, verified, members, summaries, records bool
	// projects says that something is opened about each record from its shares, and coordinates that the operator gets it.
	projects, coordinates bool
	// scores says that the operator gets a detector's scores, of all records or of flagged ones.
	scores bool
}

func factsOf(job Job) facts {
	s := job.Settings
	grants := app.Named(s.GetApp()).Grants(s)
	return facts{
		settings: s, layout: layout.Of(s), grants: grants,
		app:      app.Named(s.GetApp()).Traits(),
		protocol: protocol.Named(s.GetProtocol()).Traits(),

		live: s.Live(), private: s.GetPrivacy() != nil, protected: s.GetProtectRecords(),
		verified: s.GetVerify(), members: s.Federated(), summaries: job.Summaries, records: job.Records,

		projects:    grants.Recipient() != "",
		coordinates: grants.Opens(wire.Operator, grant.Coordinates),
		scores:      grants.Opens(wire.Operator, grant.Scores, grant.Alerts),
	}
}

// promise names the setting that says how well the records are protected, or is empty.
func (f facts) promise() string {
	switch {
	case f.private:
		return "privacy"
	case f.protected:
		return "protect_records"
	}
	return ""
}

// NoSummaries says why a job has to upload records, if it has to.
func NoSummaries(s *wire.Settings) string { return factsOf(Job{Settings: s}).noSummaries() }

func (f facts) noSummaries() string {
	switch {
	case !f.protocol.TakesSummaries:
		return fmt.Sprintf("protocol %s takes no summaries", f.protocol.Name)
	case f.projects:
		return "the job projects each record"
	}
	return ""
}

// AppsThat names the apps that pass a test, for a sentence.
func AppsThat(test func(app.App) bool) string {
	var names []string
	for _, name := range app.Names() {
		if test(app.Named(name)) {
			names = append(names, strconv.Quote(name))
		}
	}
	if last := len(names) - 1; last > 1 {
		return strings.Join(names[:last], ", ") + " or " + names[last]
	}
	return strings.Join(names, " or ")
}

// soundProtocols names those that keep the records from the fog nodes.
func soundProtocols() string {
	var names []string
	for _, name := range protocol.Names() {
		if protocol.Named(name).Traits().Insecure == "" {
			names = append(names, strconv.Quote(name))
		}
	}
	return strings.Join(names, " or ")
}
