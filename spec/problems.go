package spec

import (
	"fmt"
	"strings"

	"github.com/hashicorp/hcl/v2"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Problems are diagnostics together with the source that they point at.
type Problems struct {
	Diagnostics hcl.Diagnostics
	files       map[string]*hcl.File
}

// Explain ties diagnostics about this job to its source.
func (j *Job) Explain(diagnostics hcl.Diagnostics) *Problems {
	return &Problems{diagnostics, j.files}
}

// Error shows each diagnostic with its file, line, source and fix. It holds no
// escape sequence, whatever the source does.
func (p *Problems) Error() string {
	const most = 20
	var b strings.Builder
	for i, d := range p.Diagnostics {
		if i == most {
			fmt.Fprintf(&b, "There are %s more.", text.Number(len(p.Diagnostics)-most))
			break
		}
		files := p.files
		if d.Subject != nil && !showable(files[d.Subject.Filename], *d.Subject) {
			files = nil
		}
		_ = hcl.NewDiagnosticTextWriter(&b, files, 79, false).WriteDiagnostic(d) // a Builder does not fail
	}
	return strings.TrimRight(text.Block(b.String()), "\n")
}

// showable keeps a huge line or expression off the screen.
func showable(file *hcl.File, r hcl.Range) bool {
	return file != nil && r.End.Byte-r.Start.Byte+r.Start.Column < 2000
}

// loader gathers the problems of one [Load], so that they can be shown at once.
type loader struct {
	files       map[string]*hcl.File
	diagnostics hcl.Diagnostics
	seen        map[string]bool
	// dir is what the paths of cards are relative to.
	dir string
	// left is what expressions may still use.
	left budget
}

// add drops repeats: a mistake in a block is found once for each instance.
func (l *loader) add(diagnostics hcl.Diagnostics) (ok bool) {
	for _, d := range diagnostics {
		key := d.Summary + d.Detail
		if d.Subject != nil {
			key = d.Summary + d.Subject.String()
		}
		if !l.seen[key] || strings.HasPrefix(d.Summary, "Missing") && !l.seen[key+d.Detail] {
			l.seen[key], l.seen[key+d.Detail] = true, true
			l.diagnostics = append(l.diagnostics, d)
		}
	}
	return !diagnostics.HasErrors()
}

func (l *loader) fail(where *hcl.Range, summary, detail string) {
	l.add(hcl.Diagnostics{{Severity: hcl.DiagError, Summary: summary, Detail: detail, Subject: where}})
}

func (l *loader) err() error {
	if !l.diagnostics.HasErrors() {
		return nil
	}
	return &Problems{l.diagnostics, l.files}
}
