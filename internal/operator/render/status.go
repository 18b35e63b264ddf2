package render

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/shared/text"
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
		remark := cmp.Or(n.Reason, n.Supervisor)
		if n.Reason == "" && n.Bad > 0 {
			remark = strings.TrimSuffix(text.Number(n.Bad)+" left out: "+n.LastBad, ": ")
		}
		rows = append(rows, []string{
			n.Name, string(n.Role), cmp.Or(n.Host, "this machine"), string(n.Health),
			text.Number(n.Records), text.Number(n.Backlog), text.Bytes(n.BytesSent), remark,
		})
	}
	for _, n := range s.Leftovers {
		rows = append(rows, []string{n.Name, string(n.Role), cmp.Or(n.Host, "this machine"), "leftover", "", "", "", n.Reason})
	}
	p.table("llllrrrl", rows)
}
