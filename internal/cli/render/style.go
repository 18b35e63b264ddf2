// Package render words plans, events and results for people. All text from
// files and nodes passes through package text on its way out.
package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Page writes to one stream.
type Page struct {
	Out   io.Writer
	Color bool
	// Width is that of the terminal, which tables and sentences are fitted to. It is 0 for a file or a pipe.
	Width int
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

// Line writes one line of text that may come from anywhere. It is not wrapped, since it may be copied.
func (p Page) Line(s string) { p.write(text.Block(s)) }

// raw writes text that is clean already, fitted to the page.
func (p Page) raw(s string) { p.write(p.fitted(s)) }

func (p Page) write(s string) { _, _ = io.WriteString(p.Out, s+"\n") }

func (p Page) heading(s string) { p.raw("\n" + p.paint(bold, text.Line(s))) }

var severity = text.Pattern(`(?m)^(Error|Warning):`)

// Diagnostics writes text whose paragraphs begin with "Error:" or "Warning:".
func (p Page) Diagnostics(s string) {
	if strings.HasPrefix(s, "Error:") { // it often ends with a command to copy
		p.Width = 0
	}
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
