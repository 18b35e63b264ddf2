package render

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

// Status writes one table.
func (p Page) Status(s *executor.Status) {
	title := "Job " + s.Job + " has not run yet"
	if s.State != "" {
		title = fmt.Sprintf("Job %s: the run of %s is %s", s.Job, s.Started.Local().Format(time.DateTime), s.State)
	}
	if s.State == "failed" {
		title = fmt.Sprintf("Job %s: the run of %s failed", s.Job, s.Started.Local().Format(time.DateTime))
	}
	p.raw(p.paint(bold, text.Line(title)))
	if s.Error != "" {
		p.Line(s.Error)
	}
	p.raw("")
	rows := [][]string{{"node", "role", "host", "health", "records", "backlog", "sent", ""}}
	for _, n := range s.Nodes {
		rows = append(rows, []string{
			n.Name, string(n.Role), cmp.Or(n.Host, "this machine"), string(n.Health),
			text.Number(n.Records), text.Number(n.Backlog), text.Bytes(n.BytesSent), remark(n),
		})
	}
	for _, n := range s.Leftovers {
		rows = append(rows, []string{n.Name, string(n.Role), cmp.Or(n.Host, "this machine"), "leftover", "", "", "", n.Reason})
	}
	p.table("llllrrrl", rows)
}

var lapseWords = map[string]string{app.Silent: "it is silent", app.Frozen: "its readings are frozen"}

func remark(n executor.NodeStatus) string {
	parts := []string{lapseWords[n.Lapse], n.Reason}
	if n.Bad > 0 && n.Reason == "" {
		parts = append(parts, strings.TrimSuffix(text.Number(n.Bad)+" left out: "+n.LastBad, ": "))
	}
	if n.HeldUpBy != "" && n.Reason == "" {
		parts = append(parts, "its panes have to wait for "+n.HeldUpBy)
	}
	if n.Unlearned > 0 {
		parts = append(parts, text.Count(n.Unlearned, "record")+" scored but not learned, for want of room")
	}
	if n.Repeats > 0 {
		parts = append(parts, text.Count(n.Repeats, "repeat")+" dropped")
	}
	if n.Filtered > 0 {
		parts = append(parts, text.Count(n.Filtered, "row")+" left out by where")
	}
	if n.Merged > 0 {
		parts = append(parts, text.Count(n.Merged, "value")+" merged")
	}
	if n.Dropped > 0 {
		parts = append(parts, text.Count(n.Dropped, "notification")+" lost for want of room")
	}
	if n.Refused > 0 {
		parts = append(parts, text.Count(n.Refused, "notification")+" refused by a receiver; the node's log says why")
	}
	return cmp.Or(strings.Join(slices.DeleteFunc(append(parts, n.Caution), func(part string) bool { return part == "" }), "; "), n.Supervisor)
}
