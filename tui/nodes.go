package tui

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/charmbracelet/lipgloss"
	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/spec"
)

func (m *model) health(h executor.Health) (string, lipgloss.Style) {
	switch h {
	case executor.HealthFailed, executor.HealthLost:
		return "✗ " + strings.ToUpper(string(h)), m.bad
	case executor.HealthStalled:
		return "! STALLED", m.warn
	case executor.HealthDone:
		return "✓ done", m.good
	case executor.HealthWorking, executor.HealthDeploying:
		return "● " + string(h), m.busy
	default:
		return "· idle", m.faint
	}
}

func tier(role spec.Role) string {
	switch role {
	case spec.Device:
		return "devices"
	case spec.Masker:
		return "layer 1"
	default:
		return "layer 2"
	}
}

// nodesPanel keeps the worst trouble in sight, wherever the list is scrolled to.
func (m *model) nodesPanel(room int) []string {
	title, counts, nameWidth := m.strong.Render(text.Count(len(m.nodes), "node")), map[executor.Health]int{}, 4
	for _, n := range m.nodes {
		counts[n.Health]++
		nameWidth = max(nameWidth, min(ansi.StringWidth(text.Line(n.Name)), max(m.width-62, 8), 32))
	}
	for _, health := range []executor.Health{executor.HealthFailed, executor.HealthLost, executor.HealthStalled} {
		if _, style := m.health(health); counts[health] > 0 {
			title += ", " + style.Render(fmt.Sprint(counts[health], " ", health))
		}
	}
	var banner []string
	if n := m.worst(); n != nil {
		word, style := m.health(n.Health)
		banner = []string{style.Render(fit(word+" "+n.Name+": "+n.Reason, m.width))}
	} else if m.notice != "" {
		banner = []string{m.warn.Render(fit("! "+m.notice, m.width))}
	}
	rows := max(1, room-2-len(banner))
	if m.top = max(0, min(max(m.top, m.selected-rows+1), m.selected, len(m.nodes)-rows)); rows < len(m.nodes) {
		title += m.faint.Render(fmt.Sprintf(" (%d to %d)", m.top+1, m.top+rows))
	}
	lines := append(append([]string{m.rule(title, m.width)}, banner...),
		m.faint.Render("  tier     "+fit("node", nameWidth)+" role      health       records backlog     sent"))
	for i := m.top; i < min(m.top+rows, len(m.nodes)); i++ {
		lines = append(lines, m.nodeLine(i, nameWidth))
	}
	return lines
}

func (m *model) nodeLine(i, nameWidth int) string {
	n, marker, name, label := m.nodes[i], "  ", m.plain, ""
	if i == m.selected {
		marker, name = "▸ ", m.strong
	}
	if i == m.top || tier(n.Role) != tier(m.nodes[i-1].Role) {
		label = tier(n.Role)
	}
	word, style := m.health(n.Health)
	records := text.Number(n.Records)
	if n.Records >= 1e6 {
		records = compact(float64(n.Records))
	}
	line := marker + m.faint.Render(fit(label, 9)) + name.Render(fit(n.Name, nameWidth)) + " " + fit(string(n.Role), 10) + style.Render(fit(word, 12)) +
		right(records, 8) + right(text.Number(n.Backlog), 8) + right(text.Bytes(n.BytesSent), 9)
	remark := n.Reason
	if remark == "" && n.Bad > 0 {
		remark, style = text.Number(n.Bad)+" bad", m.warn
	}
	if room := m.width - ansi.StringWidth(line) - 2; remark != "" && room >= min(20, len(remark)) {
		line += "  " + style.Render(strings.TrimRight(fit(remark, room), " "))
	}
	return line
}

func (m *model) wrap(s string, style lipgloss.Style) (lines []string) {
	for line := range strings.Lines(ansi.Wrap(text.Line(s), m.width-2, "")) {
		lines = append(lines, "  "+style.Render(strings.TrimSpace(line)))
	}
	return lines
}

func (m *model) detailsPanel(n *node, room int) []string {
	word, style := m.health(n.Health)
	place := fmt.Sprintf("The %s, on %s", n.Role, cmp.Or(n.Host, "this machine"))
	if n.Via != "" {
		place += ", through " + n.Via
	} else if n.Address != "" {
		place += ", at " + n.Address
	}
	lines := append([]string{m.rule(m.strong.Render(text.Line(n.Name))+" "+style.Render(word), m.width)}, m.wrap(n.Reason, style)...)
	lines = append(lines, m.wrap(fmt.Sprintf("%s. %s, a backlog of %s.", place, text.Count(n.Records, "record"), text.Number(n.Backlog)), m.plain)...)
	lines = append(lines, m.wrap(fmt.Sprintf("Sent %s, received %s. %s of CPU, at most %s of memory.",
		text.Bytes(n.BytesSent), text.Bytes(n.BytesReceived), seconds(n.CPUSeconds), text.Bytes(n.PeakMemory)), m.plain)...)
	if n.Bad > 0 {
		lines = append(lines, m.wrap(strings.TrimSuffix(fmt.Sprintf("%s left out. The latest: %s", text.Number(n.Bad), n.LastBad), " The latest: "), m.warn)...)
	}
	lines = append(lines, m.rule(m.strong.Render("Log"), m.width))
	var log []string
	for _, line := range n.log[max(0, len(n.log)-room):] {
		log = append(log, m.wrap(strings.NewReplacer("level=INFO ", "", "level=", "", "msg=", "").Replace(line), m.plain)...)
	}
	return append(lines, log[min(len(log), max(0, len(log)-(room-len(lines)))):]...)
}
