package table

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/unicode/norm"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// fold drops what differs between two people's spelling of one header: case,
// spaces, underscores and the form of accents.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '_' {
			return -1
		}
		return r
	}, cases.Fold().String(norm.NFKC.String(name)))
}

// Positions of a name that a header lacks, or has twice.
const absent, repeated = -1, -2

// matcher finds wanted names in headers.
type matcher struct {
	names, folded []string
	exact         map[string]bool
	// patterns has the names in which a * stands for any text. Those are the source's own, in rename:
	// a job's patterns would let an operator name one field of a member's many times.
	patterns map[string]bool
}

func newMatcher(names []string) matcher {
	m := matcher{names: names, exact: map[string]bool{}}
	for _, name := range names {
		m.folded = append(m.folded, fold(indexes.Replace(name)))
		m.exact[name] = true
	}
	return m
}

// locate returns each name's position. An exact spelling wins, so that "t" and
// "T" can be two columns.
func (m matcher) locate(header []string) (positions []int, found int) {
	exact, loose := map[string]int{}, map[string]int{}
	note := func(index map[string]int, key string, position int) {
		if _, seen := index[key]; seen {
			position = repeated
		}
		index[key] = position
	}
	for i, cell := range header {
		if m.exact[cell] {
			note(exact, cell, i)
		} else {
			note(loose, fold(indexes.Replace(cell)), i)
		}
	}
	for i, name := range m.names {
		position, ok := exact[name]
		if !ok {
			position, ok = loose[m.folded[i]]
			delete(loose, m.folded[i]) // one field serves one name
		}
		if !ok && m.patterns[name] && strings.Contains(name, "*") {
			position, ok = m.locatePattern(m.folded[i], header)
		}
		if ok {
			found++
		} else {
			position = absent
		}
		positions = append(positions, position)
	}
	return positions, found
}

// indexes lets "a[0]" name what "a.0" does.
var indexes = strings.NewReplacer("[", ".", "]", "")

func (m matcher) locatePattern(pattern string, header []string) (position int, ok bool) {
	for i, cell := range header {
		if matches(pattern, fold(indexes.Replace(cell))) {
			if ok {
				return repeated, true
			}
			position, ok = i, true
		}
	}
	return position, ok
}

// matches takes each * of a pattern for any text.
func matches(pattern, s string) bool {
	first, pattern, starred := strings.Cut(pattern, "*")
	s, ok := strings.CutPrefix(s, first)
	for ok && starred {
		var part string
		if part, pattern, starred = strings.Cut(pattern, "*"); !starred {
			return strings.HasSuffix(s, part)
		}
		_, s, ok = strings.Cut(s, part)
	}
	return ok && s == ""
}

// Locate returns the cell of a header that a name, or a pattern of rename, stands for.
func Locate(name string, header []string) (position int, ok bool) {
	positions, _ := Shape{Rename: map[string]string{"": name}}.matcher([]string{""}).locate(header)
	return positions[0], positions[0] >= 0
}

// A code page is taken for a header only if it yields the job's own names, so
// this is a check and not a guess.
var codePages = []encoding.Encoding{
	charmap.Windows1252, charmap.Windows1250, charmap.Windows1251, charmap.Windows1253, charmap.Windows1254,
	charmap.Macintosh, charmap.CodePage850, japanese.ShiftJIS, simplifiedchinese.GBK,
}

// locateFields is locate for a line of a file whose code page may be unknown.
func (m matcher) locateFields(fields [][]byte) (header []string, positions []int, found int) {
	header, valid := make([]string, len(fields)), true
	for i, field := range fields {
		header[i], valid = string(field), valid && utf8.Valid(field)
	}
	positions, found = m.locate(header)
	if found < len(m.names) && len(header) > 0 && strings.HasPrefix(header[0], "#") { // the mark of a header line
		unmarked := slices.Concat([]string{header[0][1:]}, header[1:])
		if p, n := m.locate(unmarked); n > found {
			header, positions, found = unmarked, p, n
		}
	}
	for _, page := range codePages {
		if valid || found == len(m.names) {
			break
		}
		decoded := make([]string, len(fields))
		for i, cell := range header {
			decoded[i], _ = page.NewDecoder().String(cell)
		}
		if p, n := m.locate(decoded); n == len(m.names) {
			return decoded, p, n
		}
	}
	return header, positions, found
}

// complain explains positions that are not all there. The line may be a record
// and not a header, so only cells that resemble a wanted name are quoted.
func (m matcher) complain(header []string, positions []int) error {
	var words, lacking []string
	for _, cell := range header {
		if !m.exact[cell] && !IsNumber([]byte(cell)) && utf8.ValidString(cell) {
			words = append(words, cell)
		}
	}
	hint := ""
	for i, position := range positions {
		switch position {
		case repeated:
			if strings.Contains(m.names[i], "*") {
				return fmt.Errorf("the header has several columns that match %q; spell out more of the name", m.names[i])
			}
			return fmt.Errorf("the header has the column %q twice; rename one of them", m.names[i])
		case absent:
			lacking = append(lacking, fmt.Sprintf("%q", m.names[i]))
			if hint == "" && len(lacking) < 10 {
				hint = cmp.Or(suggestNested(m.names[i], words), text.Suggest(m.names[i], words))
			}
		}
	}
	switch {
	case len(lacking) == 0:
		return nil
	case hint != "":
	case !utf8.ValidString(strings.Join(header, "")):
		hint = ` The file is not UTF-8; set the source's encoding, such as "windows-1252".`
	case len(lacking) == len(positions):
		hint = " Check the job's column names and the source's separator, or set header = false if the file has none."
	default:
		hint = " Check the job's column names, or map them with the source's rename."
	}
	return NoColumnError{fmt.Errorf("the header has no column %s.%s", text.Names(lacking), hint)}
}

// suggestNested finds a name as the last part of a longer one, such as "temp" in "Hall.temp".
func suggestNested(name string, header []string) string {
	for _, cell := range header {
		if strings.HasSuffix(fold(cell), "."+fold(name)) {
			return fmt.Sprintf(" Did you mean %q?", cell)
		}
	}
	return ""
}
