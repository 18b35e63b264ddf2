package tui

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/charmbracelet/bubbles/key"
	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

func (m *model) View() string {
	if m.job == nil {
		return ""
	}
	if m.width < 60 || m.height < 18 {
		return ansi.Truncate("Make the terminal 80×24 or larger.", m.width, "")
	}
	lines := []string{m.header()}
	for _, p := range m.phases {
		if !m.showsPlant() && !m.help {
			lines = append(lines, m.phaseLine(p))
		}
	}
	room := m.height - len(lines) - 1
	var body []string
	switch list := m.listed(); {
	case m.help:
		body = m.helpPanel()
	case m.details && len(list) > 0:
		body = m.detailsPanel(list[m.selected(list)], room)
	case m.showsPlant():
		body = m.plantScreen()
	default:
		// Results get a third of the room, and whatever the nodes do not need.
		results := m.resultsPanel(max(min(room*2/5, 12), room-len(m.nodes)-3))
		body = append(exactly(m.nodesPanel(room-len(results)), min(room-len(results), len(m.nodes)+3)), results...)
	}
	lines = append(append(lines, exactly(body, room)...), m.footer())
	for i, line := range lines {
		lines[i] = strings.TrimRight(ansi.Truncate(line, m.width, ""), " ")
	}
	return strings.Join(lines, "\n")
}

func exactly(lines []string, n int) []string {
	return slices.Concat(lines, make([]string, max(0, n-len(lines))))[:max(n, 0)]
}

func seconds(s float64) string { return text.Duration(time.Duration(s * float64(time.Second))) }

func (m *model) header() string {
	state := max(0, m.now.Sub(m.began)).Truncate(time.Second).String()
	if m.job.Window != nil && m.phases[0].Name == "collect" {
		state = "live for " + time.Duration(m.phases[0].Seconds*1e9).Truncate(time.Second).String()
	}
	title := fit(fmt.Sprintf("fogsvd  %s: %s by %s, %s", m.job.Name, m.job.App, m.job.Protocol, text.Count(len(m.job.Columns), "column")), m.width-len(state)-1)
	return m.strong.Render(title) + " " + state
}

// compact writes a count in five cells at most.
func compact(n float64) string {
	for _, unit := range []string{"", "k", "M", "G"} {
		switch {
		case n < 10 && n != float64(int(n)):
			return fmt.Sprintf("%.1f%s", n, unit)
		case n < 999.5:
			return fmt.Sprintf("%.0f%s", n, unit)
		}
		n /= 1000
	}
	return fmt.Sprintf("%.0fT", n)
}

func (m *model) phaseLine(p *phase) string {
	width := min(max(m.width-70, 6), 40)
	name, count, rate := fit(p.Name, 11), text.Number(p.Done)+" "+p.Unit, ""
	if p.rate() > 0 && p.Unit == "records" {
		rate = compact(p.rate()) + "/s"
	}
	share := float64(p.Done) / float64(max(p.Total, 1))
	switch {
	case p.State == executor.PhaseWaiting:
		return m.faint.Render(name+strings.Repeat("░", width)) + m.faint.Render(" waiting")
	case p.State == executor.PhaseDone && p.Unit == "":
		return name + m.bar(1, width, m.good) + " done"
	case p.State == executor.PhaseDone:
		return name + m.bar(1, width, m.good) + " done " + fit(count, 24) + right(rate, 7) + right(seconds(p.Seconds), 8)
	case p.Total == 0:
		return name + m.busy.Render(strings.Repeat("·", width)) + " live " + fit(count, 24) + right(rate, 7)
	case p.Unit == "ms":
		count = seconds(float64(p.Done)/1000) + " of " + seconds(float64(p.Total)/1000)
	case p.Total >= 1e6:
		count = compact(float64(p.Done)) + "/" + compact(float64(p.Total)) + " " + p.Unit
	default:
		count = text.Number(p.Done) + "/" + text.Number(p.Total) + " " + p.Unit
	}
	line := name + m.bar(share, width, m.busy) + fmt.Sprintf(" %3.0f%% ", 100*min(share, 1)) + fit(count, 24)
	if p.Name == "pane" {
		return line
	}
	if line += right(rate, 7) + right(seconds(p.Seconds), 8); p.rate() > 0 && p.Done < p.Total {
		line += "  ~" + seconds(min(float64(p.Total-p.Done)/p.rate(), 1e8)) + " left"
	}
	return line
}

func (m *model) footer() string {
	if m.stopping {
		return m.warn.Render("Stopping cleanly. Another ctrl+c stops at once.")
	}
	var parts []string
	for _, binding := range []key.Binding{m.keys.move, m.keys.details, m.keys.trouble, m.keys.help, m.keys.leave} {
		parts = append(parts, binding.Help().Key+" "+m.faint.Render(binding.Help().Desc))
	}
	if m.showsPlant() {
		parts = slices.Insert(parts, 3, "tab "+m.faint.Render("nodes"))
	} else if m.watchesPlant() {
		parts = slices.Insert(parts, 3, "tab "+m.faint.Render("devices"))
	}
	return strings.Join(parts, "  ")
}

func (m *model) helpPanel() []string {
	lines := []string{m.rule(m.strong.Render("Help"), m.width)}
	for _, binding := range []key.Binding{m.keys.move, m.keys.page, m.keys.ends, m.keys.trouble, m.keys.details, m.keys.leave} {
		lines = append(lines, "  "+fit(binding.Help().Key, 11)+binding.Help().Desc)
	}
	leaving := "  Leaving does not stop the job."
	if m.options.Interrupt != nil {
		leaving = "  After a stop, remote agents go on, and the next apply picks the job up."
	}
	lines = append(lines, "  "+fit("esc", 11)+"back to the list")
	if m.watchesPlant() {
		lines = append(lines, "  "+fit("tab", 11)+m.keys.flip.Help().Desc, "",
			"  An episode is a run of flagged records, or a silent or frozen device.",
			"  Only flagged scores leave a device, so the line is flat within the limit.",
			"  "+m.scoreLine([]float64{0})+" nothing flagged   "+m.scoreLine([]float64{1.5, 2, 4, 8, 16, 32, 64})+" 1, 2, 4 … 64× the limit   blank: not known",
			"  A time with a Z is the data's own, in UTC.")
	}
	return append(lines, "", leaving,
		"  A stalled node waits for a peer or its source. A lost one does not answer.",
		"  Backlog counts the batches that wait on a node to be sent on.",
		"  Drift is 1 − |cos| between one window's first eigenvector and the last's.")
}
