package spec

import (
	"fmt"
	"strings"

	"github.com/hashicorp/hcl/v2"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/rules"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// jobBlock reads the job block, whose nodes have been read, and checks the whole.
func (l *loader) jobBlock(job *Job, source *hcl.Block, scope *hcl.EvalContext) {
	l.validName(source)
	var attributes []string
	var blocks []hcl.BlockHeaderSchema
	for _, row := range settings {
		attributes = append(attributes, row.attributes)
		blocks = append(blocks, row.blocks...)
	}
	b := l.open(source, scope, strings.Join(attributes, " "), blocks...)
	b.secrets = []string{"salt"}
	job.Name = source.Labels[0]
	job.Place = b.place
	for _, row := range settings {
		if row.read != nil {
			row.read(b, job)
		}
	}
	scoreOutOfRange(b, job)
	b.checkRank(job)
	l.add(job.conflicts(func(s *Source) bool { return s.Follow }))
}

func (b block) checkRank(job *Job) {
	if job.Rank != 0 && job.Variance != 0 {
		b.invalid("variance", "rank and variance both choose how many components to keep. Remove one.")
	}
	if n := job.layout().Modelled(); n > 0 && job.Rank > n {
		b.invalid("rank", fmt.Sprintf(
			"A table of %s has no more components than that. Lower the rank, or remove it to keep all.", text.Count(n, "column")))
	}
}

// Conflicts returns an error for each setting that does not go with the job's other
// settings, or with its sources. [Load] and the planner refuse a job that has any.
// docs/features.md says which features go together.
func (j *Job) Conflicts() hcl.Diagnostics { return j.conflicts(j.Follows) }

// Follows reports whether a run of the job goes on reading the source's files. A job
// file has to say so with follow = true. For a job that is built in Go, the window says it.
func (j *Job) Follows(s *Source) bool { return j.Window != nil && s.traits().Takes("follow") }

func (j *Job) conflicts(follows func(*Source) bool) hcl.Diagnostics {
	if refusals := rules.CheckWidth(j.layout()); refusals != nil {
		return j.diagnose(refusals, nil)
	}
	asked := rules.Job{Settings: j.Encode(), Summaries: j.Upload == UploadSummaries, Records: j.Upload == UploadRecords}
	var devices []Node
	for _, node := range j.Nodes {
		if node.Source != nil {
			devices = append(devices, node)
			asked.Sources = append(asked.Sources, shapeOf(node, follows(node.Source)))
		}
	}
	return append(j.checkOptions(asked.Settings), j.diagnose(rules.Check(asked), devices)...)
}

func shapeOf(device Node, follows bool) rules.Source {
	s := device.Source
	return rules.Source{
		Kind: s.Kind, Follows: follows, Holds: s.Shape != nil && s.Shape.Align != nil && s.Shape.Align.Hold > 0,
		Untimed: s.untimed(), Unmarked: !s.Header && s.Separator == "",
		Scores: s.Score != "", Calibrates: s.Calibrate != "", Notifies: len(device.Notify) > 0,
	}
}

// untimed is [rules.Source.Untimed].
func (s *Source) untimed() bool {
	switch {
	case s.Shape == nil:
		return false
	case s.Shape.Align != nil:
		return s.Shape.Align.Every == 0
	}
	return s.Shape.Pivot != nil && s.TimeColumn() == ""
}

// checkOptions has the app check the values of its own settings.
func (j *Job) checkOptions(s *wire.Settings) (problems hcl.Diagnostics) {
	for _, option := range app.Named(j.App).Traits().Settings {
		if advice := option.Check(s); advice != "" {
			problems = append(problems, &hcl.Diagnostic{
				Severity: hcl.DiagError, Summary: "Invalid " + option.Name, Detail: advice, Subject: j.Place.Of(option.Name),
			})
		}
	}
	return problems
}

// diagnose points each refusal at its line. devices are those whose sources the rules were given.
func (j *Job) diagnose(refusals []rules.Refusal, devices []Node) (problems hcl.Diagnostics) {
	for _, r := range refusals {
		place := j.Place
		switch r.Part {
		case rules.InColumn:
			place = j.Columns[r.Index].Place
		case rules.InSource:
			place = devices[r.Index].Source.Place
		case rules.InReceiver:
			place = devices[r.Index].Notify[0].Place
		case rules.InJob:
		}
		problems = append(problems, &hcl.Diagnostic{
			Severity: hcl.DiagError, Summary: r.Summary, Detail: r.Reason + " " + r.Fix, Subject: place.Of(r.Setting),
		})
	}
	return problems
}
