package spec

import (
	"fmt"
	"math"

	"github.com/hashicorp/hcl/v2"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// window reads the block that makes a job live, and checks that the rest suits it.
func (b block) window(job *Job, grants grant.List) {
	if source := b.child("window"); source != nil {
		w := b.open(source, b.scope, "every records panes")
		job.Window = &Window{Every: w.duration("every", 0), Records: int64(w.integer("records", 0, 1, math.MaxInt32)), Panes: w.integer("panes", 1, 1, limits.Panes)}
		switch {
		case !w.has("every") && !w.has("records"):
			b.fail(w.place.Of(""), "A window needs a length", `Say when a pane closes: every = "1m", records = 1000, or both for whichever comes first.`)
		case job.Window.Every != 0 && job.Window.Every < limits.ShortestPane:
			w.invalid("every", `It must be "100ms" or longer.`)
		}
		if grants.Receiver() != "" {
			b.fail(w.place.Of(""), "This job cannot be live", fmt.Sprintf("Live jobs keep no shares to project. Use app %s, without release_records, or remove the window.",
				appsThat(func(a app.App) bool { return a.Grants(&wire.Settings{}).Receiver() == "" })))
		}
		if protocol.Named(job.Protocol).Traits().MostRecords > 0 {
			b.invalid("protocol", fmt.Sprintf(`Protocol %s must know its N beforehand, so it cannot be live. Use "paillier" or "sealed".`, job.Protocol))
		}
	}
	for _, node := range job.Nodes {
		switch source := node.Source; {
		case source == nil || source.traits().OwnersChoice || source.traits().Ratings:
		case job.Window == nil && source.Endless():
			b.fail(source.Place.Of("follow"), "A source with no end needs a window", `Add a block such as window { every = "1m" } to the job, or read a file once.`)
		case job.Window != nil && !source.Endless():
			b.fail(source.Place.Of(""), "A live job needs sources that go on", "Set follow = true, which csv and jsonl sources take, or remove the job's window block.")
		case job.Window != nil && source.Score != "":
			b.fail(source.Place.Of("score"), "Invalid score", "A live job scores each record as it arrives. Remove this line.")
		}
	}
}

var windowHeader = hcl.BlockHeaderSchema{Type: "window"}
