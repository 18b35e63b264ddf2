package cells

import (
	"slices"
	"strings"
	"unicode"
)

// Asked is what a job wants of a file. Its zero value asks for nothing, and gives every column.
type Asked struct {
	// Readings and Labels name columns as the file does, and Time the one that has the rows' time, if any.
	Readings, Labels []string
	Time             string
	// Days are the readings whose range has room for a workbook's dates.
	Days []string
	// NoHeader says that the names are such as "column3".
	NoHeader bool
	// Strict lets no row bear on the header, or on how another row is read.
	Strict bool
}

func (a Asked) names() []string {
	names := slices.Concat(a.Readings, a.Labels)
	if a.Time != "" {
		names = append(names, a.Time)
	}
	return names
}

var indexes = strings.NewReplacer("[", ".", "]", "")

// fold drops what may differ between a job's spelling of a name and a file's.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '_' {
			return -1
		}
		return unicode.ToLower(r)
	}, indexes.Replace(name))
}

// nameSet holds names as they are folded.
type nameSet map[string]bool

func setOf(names ...string) nameSet {
	set := nameSet{}
	for _, name := range names {
		set[fold(name)] = name != ""
	}
	return set
}

func (s nameSet) has(name string) bool { return s[fold(name)] }
