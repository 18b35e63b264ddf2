package render

import (
	"slices"
	"strings"

	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// wrap breaks a line at spaces, and begins each further line with indent. A word is never
// broken, so that a path, a flag or a key can be copied. With no width, the line stays whole.
func wrap(line string, width int, indent string) []string {
	if width <= 0 || ansi.StringWidth(line) <= width {
		return []string{line}
	}
	body := strings.TrimLeft(line, " ")
	words := strings.Split(body, " ")
	lines := []string{line[:len(line)-len(body)] + words[0]}
	for _, word := range words[1:] {
		last := &lines[len(lines)-1]
		if word == "" || ansi.StringWidth(*last)+1+ansi.StringWidth(word) <= width {
			*last += " " + word
			continue
		}
		*last = strings.TrimRight(*last, " ")
		lines = append(lines, indent+word)
	}
	return lines
}

// fitted wraps each line of a text. The further lines of one that is indented are indented more.
func (p Page) fitted(s string) string {
	var lines []string
	for line := range strings.SplitSeq(s, "\n") {
		indent := line[:len(line)-len(strings.TrimLeft(line, " "))]
		if indent != "" {
			indent += "  "
		}
		lines = append(lines, wrap(line, p.Width, indent)...)
	}
	return strings.Join(lines, "\n")
}

// table aligns cells in columns. Those whose letter in align is r go to the right.
func (p Page) table(align string, rows [][]string) {
	for _, row := range p.layOut(align, rows) {
		p.write(row)
	}
}

// fits reports whether each row of a table would take one line.
func (p Page) fits(align string, rows [][]string) bool {
	return !slices.ContainsFunc(p.layOut(align, rows), func(row string) bool { return strings.Contains(row, "\n") })
}

const (
	gap = "  "
	// A column of sentences is wrapped in its place if it has this much room, and else goes below its row.
	leastRoom = 28
	below     = "      "
)

// layOut returns the text of each row, which has several lines if the table is wider than the page.
func (p Page) layOut(align string, rows [][]string) (texts []string) {
	widths := make([]int, len(align))
	for _, row := range rows {
		for j, cell := range row {
			row[j] = text.Line(cell)
			widths[j] = max(widths[j], ansi.StringWidth(row[j]))
		}
	}
	// The columns before this one are aligned and whole. They take up so much of the line.
	fold, used := 0, 0
	for fold < len(widths) && (p.Width <= 0 || used+len(gap)+widths[fold] <= p.Width) {
		used += len(gap) + widths[fold]
		fold++
	}
	for _, row := range rows {
		var line strings.Builder
		for j, cell := range row[:min(fold, len(row))] {
			padding := strings.Repeat(" ", widths[j]-ansi.StringWidth(cell))
			if align[j] == 'r' {
				line.WriteString(gap + padding + cell)
			} else {
				line.WriteString(gap + cell + padding)
			}
		}
		rest := slices.DeleteFunc(slices.Clone(row[min(fold, len(row)):]), func(cell string) bool { return cell == "" })
		texts = append(texts, p.continued(line.String(), used, strings.Join(rest, gap)))
	}
	return texts
}

// continued adds the rest of a row to its start, which is used cells wide.
func (p Page) continued(start string, used int, rest string) string {
	if rest == "" {
		return strings.TrimRight(start, " ")
	}
	room := p.Width - used - len(gap)
	beside := wrap(rest, max(room, 1), gap)
	overflows := slices.ContainsFunc(beside, func(line string) bool { return ansi.StringWidth(line) > room })
	if used == 0 || !overflows && (room >= leastRoom || len(beside) == 1) {
		return start + gap + strings.Join(beside, "\n"+strings.Repeat(" ", used)+gap)
	}
	lines := strings.Join(wrap(below+rest, p.Width, below+gap), "\n")
	if strings.TrimSpace(start) == "" {
		return lines
	}
	return strings.TrimRight(start, " ") + "\n" + lines
}
