package cells

import (
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// IsPartition says that a folder's name is a column and its value, such as room=a.
func IsPartition(folder string) bool {
	return strings.Index(folder, "=") > 0 && folder[0] != '.'
}

// partition is a column that has one value for a whole file.
type partition struct{ name, value string }

// partitionsOf reads the names of the folders right above a file.
func partitionsOf(path string) (list []partition) {
	if whole, err := filepath.Abs(path); err == nil {
		path = whole
	}
	for dir := filepath.Dir(path); IsPartition(filepath.Base(dir)); dir = filepath.Dir(dir) {
		name, value, _ := strings.Cut(filepath.Base(dir), "=")
		list = append(list, partition{unescapePath(name), unescapePath(value)})
	}
	slices.Reverse(list)
	return list
}

func unescapePath(s string) string {
	if plain, err := url.PathUnescape(s); err == nil {
		return plain
	}
	return s
}

var plainFraction = text.Pattern(`^-?\d+\.\d+$`)

func (p partition) write(r *row) {
	switch {
	case p.value == "__HIVE_DEFAULT_PARTITION__":
		r.null()
	case plainFraction().MatchString(p.value): // a program has written it
		r.bare(p.value)
	default:
		r.text(p.value)
	}
}
