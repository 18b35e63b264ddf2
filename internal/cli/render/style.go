// Package render words plans, events and results for people. All text from
// files and nodes passes through package text on its way out.
package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Page writes to one stream.
type Page struct {
	Out   io.Writer
	Color bool
}

// The terminal's own sixteen colours suit light and dark backgrounds alike.
const (
	bold   = "1"
	red    = "31"
	green  = "32"
	yellow = "33"
)

func (p Page) paint(style, s string) string {
	if !p.Color {
		return s
	}
	return "\x1b[" + style + "m" + s + "\x1b[0m"
}

// Line writes one line of text that may come from anywhere.
func (p Page) Line(s string) { p.raw(text.Block(s)) }

func (p Page) raw(s string) { _, _ = io.WriteString(p.Out, s+"\n") }

func (p Page) heading(s string) { p.raw("\n" + p.paint(bold, text.Line(s))) }

// table aligns cells in columns. Those whose letter in align is r go to the right.
func (p Page) table(align string, rows [][]string) {
	widths := make([]int, len(align))
	for _, row := range rows {
		for j, cell := range row {
			row[j] = text.Line(cell)
			widths[j] = max(widths[j], ansi.StringWidth(row[j]))
		}
	}
	for _, row := range rows {
		var b strings.Builder
		for j, cell := range row {
			padding := strings.Repeat(" ", widths[j]-ansi.StringWidth(cell))
			if align[j] == 'r' {
				cell, padding = padding+cell, ""
			}
			b.WriteString("  " + cell + padding)
		}
		p.raw(strings.TrimRight(b.String(), " "))
	}
}

var severity = text.Pattern(`(?m)^(Error|Warning):`)

// Diagnostics writes text whose paragraphs begin with "Error:" or "Warning:".
func (p Page) Diagnostics(s string) {
	p.raw(severity().ReplaceAllStringFunc(text.Block(s), func(word string) string {
		if word == "Error:" {
			return p.paint(bold+";"+red, word)
		}
		return p.paint(bold+";"+yellow, word)
	}))
}

// Success writes a closing line.
func (p Page) Success(s string) { p.raw(p.paint(bold+";"+green, text.Line(s))) }

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }
