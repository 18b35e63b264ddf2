package report

import (
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// entry is an episode as the page lists it.
type entry struct {
	Device, Blame string
	Fault         bool
	// Peak is the multiple of the limit, or the kind of an episode that is no fault.
	Peak  string
	Where string
}

func episodeOf(e executor.Episode) entry {
	listed := entry{Device: e.Device, Blame: e.Blame, Fault: e.IsFault(), Peak: e.Kind}
	if listed.Fault {
		listed.Peak = text.Multiple(e.Peak)
	}
	var parts []string
	switch start, _ := e.Times(); {
	case !start.IsZero():
		parts = append(parts, start.UTC().Format(time.DateTime)+" UTC")
	case e.FirstID != "" && e.Records > 1:
		parts = append(parts, e.FirstID+" to "+e.LastID)
	case e.FirstID != "":
		parts = append(parts, e.FirstID)
	}
	if !e.Start.IsZero() && e.End.IsZero() {
		parts = append(parts, "not ended")
	} else if e.Length() > 0 {
		parts = append(parts, "for "+text.Duration(e.Length()))
	}
	if e.Records > 0 {
		rows := "rows " + e.Rows()
		if e.FirstRow == e.LastRow {
			rows = "row " + e.Rows()
		}
		if e.File != "" {
			rows += " of " + e.File
		}
		parts = append(parts, rows, text.Count(e.Records, "record"))
	}
	listed.Where = strings.Join(parts, ", ")
	return listed
}
