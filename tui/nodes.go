package tui

import (
	"cmp"
	"fmt"
	"slices"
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

// banner keeps the worst trouble in sight, wherever the list is scrolled to.
func (m *model) banner() []string {
	if n := m.worst(); n != nil {
		word, style := m.health(n.Health)
		return []string{style.Render(fit(word+" "+n.Name+": "+n.Reason, m.width))}
	}
	if m.notice != "" {
		return []string{m.warn.Render(fit("! "+m.notice, m.width))}
	}
	return nil
}

// scroll returns so many nodes of a list, the selected one among them. If that is not all, it says which they are.
func (m *model) scroll(list []*node, rows int) (shown []*node, place string) {
	selected := m.selected(list)
	m.top = max(0, min(max(m.top, selected-rows+1), selected, len(list)-rows))
	m.marked = nil
	if len(list) > 0 {
		m.marked = list[selected]
	}
	if rows >= len(list) {
		return list, ""
	}
	return list[m.top : m.top+rows], m.faint.Render(fmt.Sprintf(" (%d to %d)", m.top+1, m.top+rows))
}

func (m *model) marker(n *node) (string, lipgloss.Style) {
	if n == m.marked {
		return "▸ ", m.strong
	}
	return "  ", m.plain
}

// The columns of the list of nodes.
const (
	tierColumn = iota
	nameColumn
	roleColumn
	healthColumn
	recordsColumn
	backlogColumn
	sentColumn
)

// nodesPanel drops other columns before it cuts a name short.
func (m *model) nodesPanel(room int) []string {
	title := m.strong.Render(text.Count(len(m.nodes), "node"))
	counts := map[executor.Health]int{}
	widths := []int{tierColumn: 7, nameColumn: 4, roleColumn: 9, healthColumn: 11, recordsColumn: 7, backlogColumn: 7, sentColumn: 7}
	for _, n := range m.nodes {
		counts[n.Health]++
		widths[nameColumn] = max(widths[nameColumn], ansi.StringWidth(text.Line(n.Name)))
	}
	shrink(widths, m.width, []limit{{tierColumn, 0}, {sentColumn, 0}, {backlogColumn, 0}, {nameColumn, 8}})
	for _, health := range []executor.Health{executor.HealthFailed, executor.HealthLost, executor.HealthStalled} {
		if _, style := m.health(health); counts[health] > 0 {
			title += ", " + style.Render(fmt.Sprint(counts[health], " ", health))
		}
	}
	banner := m.banner()
	shown, place := m.scroll(m.nodes, max(1, room-2-len(banner)))
	header := nodeCells(widths, []string{"tier", "node", "role", "health", "records", "backlog", "sent"})
	lines := slices.Concat([]string{m.rule(title+place, m.width)}, banner, []string{m.faint.Render("  " + strings.Join(header, ""))})
	for i, n := range shown {
		lines = append(lines, m.nodeLine(n, widths, i == 0 || tier(n.Role) != tier(shown[i-1].Role)))
	}
	return lines
}

// nodeCells pads each cell, with the gap after it. One of a column that is left out is empty.
func nodeCells(widths []int, cells []string) []string {
	for j, cell := range cells {
		switch {
		case widths[j] == 0:
			cells[j] = ""
		case j >= recordsColumn:
			cells[j] = right(cell, widths[j]) + "  "
		default:
			cells[j] = fitName(cell, widths[j]) + "  "
		}
	}
	return cells
}

func (m *model) nodeLine(n *node, widths []int, opensTier bool) string {
	label := ""
	if opensTier {
		label = tier(n.Role)
	}
	word, style := m.health(n.Health)
	remark := n.Reason
	if n.alarm() != nil {
		word, style = m.state(n)
		remark = m.remark(n)
	}
	records := text.Number(n.Records)
	if n.Records >= 1e6 {
		records = compact(float64(n.Records))
	}
	marker, named := m.marker(n)
	cells := nodeCells(widths, []string{label, n.Name, string(n.Role), word, records, text.Number(n.Backlog), text.Bytes(n.BytesSent)})
	cells[tierColumn] = m.faint.Render(cells[tierColumn])
	cells[nameColumn] = named.Render(cells[nameColumn])
	cells[healthColumn] = style.Render(cells[healthColumn])
	line := marker + strings.Join(cells, "")
	if remark == "" && n.Bad > 0 {
		remark, style = text.Number(n.Bad)+" bad", m.warn
	}
	if room := m.width - ansi.StringWidth(line); remark != "" && room >= min(20, len(remark)) {
		line += style.Render(strings.TrimRight(fit(remark, room), " "))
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
	word, style := m.state(n)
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
	if n.Unlearned > 0 {
		lines = append(lines, m.wrap(text.Count(n.Unlearned, "record")+" scored but not learned, for want of room while no pane closed.", m.warn)...)
	}
	if n.Drifting != "" {
		lines = append(lines, m.wrap("The readings of "+n.Drifting+" drift, so faults there are seen late, or missed.", m.plain)...)
	}
	if n.HeldUpBy != "" {
		lines = append(lines, m.wrap("Its panes have to wait for "+n.HeldUpBy+".", m.warn)...)
	}
	lines = append(lines, m.ownEpisodes(n, (room-len(lines))/2)...)
	lines = append(lines, m.rule(m.strong.Render("Log"), m.width))
	var log []string
	for _, line := range n.log[max(0, len(n.log)-room):] {
		log = append(log, m.wrap(strings.NewReplacer("level=INFO ", "", "level=", "", "msg=", "").Replace(line), m.plain)...)
	}
	return append(lines, log[min(len(log), max(0, len(log)-(room-len(lines)))):]...)
}
