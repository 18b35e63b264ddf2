package tui

import (
	"fmt"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// resultsPanel is empty until there is something to show.
func (m *model) resultsPanel(room int) []string {
	r := m.result
	if r == nil {
		return nil
	}
	title := "Results: " + text.Count(r.Records, "record")
	half := min(m.width*2/5, 44)
	lines := []string{""}
	for k, value := range r.SingularValues[:min(len(r.SingularValues), len(r.Explained), room-1)] {
		lines = append(lines, fit(fmt.Sprint("σ", k+1), 4)+m.bar(value/max(r.SingularValues[0], 1e-300), half-22, m.busy)+
			right(fmt.Sprintf("%.4g", value), 10)+fmt.Sprintf(" %4.0f%%", 100*r.Explained[k]))
	}
	if r.Live != nil && len(lines) > 1 {
		title = fmt.Sprintf("Window %d: %s in %s", r.Live.Number, text.Count(r.Records, "record"), text.Count(r.Live.Panes, "pane"))
		lines[1] += "  " + m.drift(r.Live, m.width-half)
	}
	lines[0] = m.rule(m.strong.Render(title), m.width)
	return lines
}

func (m *model) drift(live *executor.Live, width int) string {
	var drifts []float64
	for _, window := range live.History[max(0, len(live.History)-(width-16)):] {
		drifts = append(drifts, window.Drift)
	}
	return fmt.Sprintf("drift %.1e ", live.Drift) + m.busy.Render(sparkline(drifts))
}
