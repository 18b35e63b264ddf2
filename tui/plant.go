package tui

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/charmbracelet/lipgloss"
	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/spec"
)

// This file draws the first screen of a live detector: its devices and their episodes.

// alarm returns the episode that says most about a device now, or nil. A score may be stale in a device that is silent or frozen.
func (n *node) alarm() *executor.EpisodeState {
	for _, e := range n.open {
		if !e.IsFault() {
			return e
		}
	}
	if len(n.open) > 0 {
		return n.open[0]
	}
	return nil
}

func (n *node) answers() bool {
	return n.Health == executor.HealthWorking || n.Health == executor.HealthStalled
}

// stalled leaves out a device that only warms up, which is no trouble.
func (n *node) stalled() bool { return n.Health == executor.HealthStalled && !n.WarmingUp }

// scoring says that a device would flag a fault now, as far as the operator can tell.
func (b *board) scoring(n *node) bool {
	alarm := n.alarm()
	return n.answers() && b.result != nil && !n.WarmingUp && (alarm == nil || alarm.IsFault())
}

// sample adds the present to each device's trace. A score holds until the device's next record.
func (b *board) sample(now time.Time) {
	for _, n := range b.nodes {
		if n.trace == nil || !b.scoring(n) {
			continue
		}
		excess := 0.0
		if alarm := n.alarm(); alarm != nil {
			excess = alarm.Latest
		}
		n.trace.note(now, now, excess)
	}
}

// state is how a node is doing. For a detector's device, that is how its machine is doing, if the device can tell.
func (m *model) state(n *node) (string, lipgloss.Style) {
	if n.trace == nil || !n.answers() {
		return m.health(n.Health)
	}
	switch alarm := n.alarm(); {
	case alarm != nil && alarm.IsFault():
		return "▲ ALERT", m.bad
	case alarm != nil:
		return "! " + strings.ToUpper(text.Line(alarm.Kind)), m.warn
	case n.stalled():
		return m.health(n.Health)
	case !m.scoring(n):
		return "· learning", m.faint
	}
	return "✓ normal", m.good
}

func (m *model) remark(n *node) string {
	alarm := n.alarm()
	switch {
	case !n.answers():
		return n.Reason
	case alarm != nil && alarm.IsFault():
		return strings.TrimSpace(text.Multiple(alarm.Latest) + " " + alarm.Blame)
	case alarm != nil:
		return "since " + m.start(alarm)
	case n.Reason != "":
		return n.Reason
	case n.Unlearned > 0:
		return text.Number(n.Unlearned) + " not learned"
	case n.Bad > 0:
		return text.Count(n.Bad, "bad row")
	case n.Drifting != "":
		return "drift in " + n.Drifting
	}
	return ""
}

// devices returns them in the job's order. If they do not all fit, those that need a look come first.
func (m *model) devices() []*node {
	list := slices.DeleteFunc(slices.Clone(m.nodes), func(n *node) bool { return n.Role != spec.Device })
	if len(list) <= m.deviceRows(len(list)) {
		return list
	}
	urgency := func(n *node) float64 {
		switch alarm := n.alarm(); {
		case alarm != nil && alarm.IsFault():
			return 1 + alarm.Peak
		case n.troubled():
			return 1
		}
		return 0
	}
	slices.SortStableFunc(list, func(a, b *node) int { return cmp.Compare(urgency(b), urgency(a)) })
	return list
}

// deviceRows leaves a third of the screen to the episodes.
func (m *model) deviceRows(devices int) int {
	const others = 7 // the header, two lines of summary, the banner, the title, the names of the columns, and the footer
	return min(devices, m.height-others-m.height/3)
}

func (m *model) plantScreen() []string {
	lines := slices.Concat(m.summary(), m.banner(), m.devicesPanel())
	return append(lines, m.episodesPanel(m.height-2-len(lines))...)
}

// summary has in two lines what the screen of the nodes has in full.
func (m *model) summary() []string {
	var records, pane string
	for _, p := range m.phases {
		switch {
		case p.Name == "collect":
			records = compact(p.rate()) + " records/s"
		case p.Name == "pane" && p.Total > 0:
			pane = m.bar(float64(p.Done)/float64(p.Total), 10, m.busy)
		}
	}
	pane += " " + records
	model := "none until a pane closes"
	if r := m.result; r != nil && r.Live != nil {
		model = fmt.Sprintf("window %d, of %s", r.Live.Number, text.Count(r.Records, "record"))
	}
	fog, troubled := 0, 0
	for _, n := range m.nodes {
		if n.Role == spec.Device {
			continue
		}
		fog++
		if n.HeldUpBy != "" {
			pane += ", " + m.warn.Render("held up by "+text.Line(n.HeldUpBy))
		}
		if n.troubled() {
			troubled++
		}
	}
	nodes := text.Count(fog, "fog node")
	if troubled > 0 {
		nodes += ", " + m.warn.Render(fmt.Sprint(troubled, " in trouble"))
	}
	return []string{m.faint.Render("model  ") + model + "; " + nodes, m.faint.Render("pane   ") + ansi.Truncate(pane, m.width-7, "…")}
}

func (m *model) devicesPanel() []string {
	const name, state, line, remark = 0, 1, 2, 3
	list := m.devices()
	widths := []int{name: len("device"), state: len("deploying") + 2, line: max(20, m.width/3), remark: 28}
	counts := map[string]int{}
	var words []string
	for _, n := range list {
		widths[name] = max(widths[name], ansi.StringWidth(text.Line(n.Name)))
		if word, style := m.state(n); n.troubled() {
			word = style.Render(strings.ToLower(strings.Fields(word)[1]))
			counts[word]++
			if counts[word] == 1 {
				words = append(words, word)
			}
		}
	}
	shrink(widths, m.width, []limit{{line, 20}, {remark, 20}, {line, 12}, {remark, 12}, {name, 8}})
	cells := cellsIn(widths[line])
	title := m.strong.Render(text.Count(len(list), "device"))
	for _, word := range words {
		title += fmt.Sprint(", ", counts[word], " ", word)
	}
	shown, place := m.scroll(list, m.deviceRows(len(list)))
	length := strings.NewReplacer("m0s", "m", "h0m", "h").Replace(text.Duration(traceLength(m.job.Window)))
	lines := []string{m.rule(title+place, m.width), m.faint.Render("  " + fit("device", widths[name]) + "  " + fit("state", widths[state]) + "  score, last " + length)}
	for _, n := range shown {
		marker, named := m.marker(n)
		word, style := m.state(n)
		row := marker + named.Render(fitName(n.Name, widths[name])) + "  " + style.Render(fit(word, widths[state])) + "  " + m.scoreLine(n.trace.cells(cells, m.now)) + "  "
		if !n.troubled() {
			style = m.faint
		}
		lines = append(lines, row+style.Render(strings.TrimRight(fit(m.remark(n), m.width-ansi.StringWidth(row)), " ")))
	}
	return lines
}
