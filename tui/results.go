package tui

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// resultsPanel is empty until there is something to show.
func (m *model) resultsPanel(room int) []string {
	r := m.result
	if r == nil && len(m.alerts) == 0 {
		return nil
	}
	title, half := "No window yet", min(m.width*2/5, 44)
	var values []string
	if r != nil {
		if title = "Results: " + text.Count(r.Records, "record"); r.Live != nil {
			title = fmt.Sprintf("Window %d: %s in %s", r.Live.Number, text.Count(r.Records, "record"), text.Count(r.Live.Panes, "pane"))
		}
		for k, value := range r.SingularValues[:min(len(r.SingularValues), len(r.Explained), room-1)] {
			values = append(values, fit(fmt.Sprint("σ", k+1), 4)+m.bar(value/max(r.SingularValues[0], 1e-300), half-22, m.busy)+
				right(fmt.Sprintf("%.4g", value), 10)+fmt.Sprintf(" %4.0f%%", 100*r.Explained[k]))
		}
	}
	side := m.liveLines(m.width-half, room-1)
	lines := []string{m.rule(m.strong.Render(title), m.width)}
	rows := max(len(values), len(side))
	for i, value := range exactly(values, rows) {
		lines = append(lines, value+strings.Repeat(" ", max(0, half-ansi.StringWidth(value)))+exactly(side, rows)[i])
	}
	return lines
}

// liveLines has the drift, and then the latest alerts, newest first.
func (m *model) liveLines(width, room int) (lines []string) {
	if m.result != nil && m.result.Live != nil {
		var drifts []float64
		history := m.result.Live.History
		for _, window := range history[max(0, len(history)-(width-16)):] {
			drifts = append(drifts, window.Drift)
		}
		lines = append(lines, fmt.Sprintf("drift %.1e ", m.result.Live.Drift)+m.busy.Render(sparkline(drifts)))
	}
	if len(m.alerts) == 0 && m.alerting {
		lines = append(lines, m.faint.Render("no alerts"))
	}
	for _, alert := range slices.Backward(m.alerts) {
		if len(lines) < room {
			label := alert.ID
			if label == "" {
				label = "row " + text.Number(alert.Row)
			}
			excess := " " + compact(alert.Excess) + "× limit"
			if alert.Blame != "" {
				label = cmp.Or(alert.ID, "#"+text.Number(alert.Row))
				excess = " " + compact(alert.Excess) + "× " + strings.TrimRight(fit(alert.Blame, max(8, width/4)), " ")
			}
			lines = append(lines, m.bad.Render("ALERT")+alert.Time.Local().Format(" 15:04:05 ")+
				strings.TrimRight(fit(alert.Device+" "+label, width-15-ansi.StringWidth(excess)), " ")+excess)
		}
	}
	return lines
}
