package tui

import (
	"io"
	"strings"

	"github.com/charmbracelet/lipgloss"
	"github.com/charmbracelet/x/ansi"
	"github.com/muesli/termenv"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// styles use the terminal's own palette, which suits its background. Nothing is
// told by colour alone.
type styles struct{ plain, strong, faint, good, busy, warn, bad lipgloss.Style }

func newStyles(color bool) styles {
	renderer := lipgloss.NewRenderer(io.Discard)
	if renderer.SetColorProfile(termenv.Ascii); color {
		renderer.SetColorProfile(termenv.ANSI)
	}
	plain := renderer.NewStyle()
	in := func(color string) lipgloss.Style { return plain.Foreground(lipgloss.Color(color)) }
	// Magenta warns, since yellow is hard to read on white.
	return styles{plain, plain.Bold(true), plain.Faint(true), in("2"), in("6"), in("5").Bold(true), in("1").Bold(true)}
}

// fit cleans text from outside, and makes it exactly width cells wide.
func fit(s string, width int) string {
	s = ansi.Truncate(text.Line(s), max(width, 0), "…")
	return s + strings.Repeat(" ", max(0, width-ansi.StringWidth(s)))
}

// fitName is fit, but cuts the middle out, since the names of a fleet often differ only at their ends.
func fitName(s string, width int) string {
	s = text.Line(s)
	if over := ansi.StringWidth(s) - width; over > 0 && width > 4 {
		head := (width - 1) / 2
		s = ansi.Truncate(s, head, "") + "…" + ansi.TruncateLeft(s, head+over+1, "")
	}
	return fit(s, width)
}

func right(s string, width int) string {
	return strings.Repeat(" ", max(0, width-ansi.StringWidth(s))) + s
}

func (s styles) bar(share float64, width int, style lipgloss.Style) string {
	filled := int(max(0, min(share, 1)) * float64(width))
	return style.Render(strings.Repeat("█", filled)) + s.faint.Render(strings.Repeat("░", width-filled))
}

// rule takes a title that is styled already.
func (s styles) rule(title string, width int) string {
	return s.faint.Render("─ ") + title + s.faint.Render(" "+strings.Repeat("─", max(0, width-3-ansi.StringWidth(title))))
}

func sparkline(values []float64) string {
	top, levels := 1e-300, []rune("▁▂▃▄▅▆▇█")
	for _, value := range values {
		top = max(top, value)
	}
	var line []rune
	for _, value := range values {
		line = append(line, levels[int(max(0, value/top)*7)])
	}
	return string(line)
}
