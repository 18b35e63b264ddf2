package cells

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

var (
	mergeTag      = text.Pattern(`^(?:[\w.-]+:)?mergeCell\s[^>]*\bref\s*=\s*["']\$?([A-Za-z]+)\$?(\d+):\$?([A-Za-z]+)\$?(\d+)["']`)
	errManyMerges = fmt.Errorf("its sheet has more than %s merged ranges; save it as CSV", text.Number(limits.MergedRanges))
)

// overview is what must be known of a whole sheet before its first row is read.
type overview struct {
	// merges are in the order of the rows.
	merges []merge
	// formulas counts those that have a result, and zeros those whose result is 0.
	formulas, zeros int
}

// skim looks only at the tags, which takes a small part of the time that decoding them does.
func (b *book) skim(name string) (o overview, err error) {
	p, err := b.open(name)
	if err != nil {
		return o, err
	}
	defer func() { _ = p.file.Close() }()
	tags := bufio.NewReaderSize(p.file, 64<<10)
	for afterFormula := false; len(o.merges) <= limits.MergedRanges; {
		tag, err := tags.ReadSlice('<')
		switch {
		case errors.Is(err, io.EOF):
			slices.SortStableFunc(o.merges, func(a, b merge) int { return cmp.Compare(a.top, b.top) })
			return o, nil
		case err != nil && !errors.Is(err, bufio.ErrBufferFull):
			return o, errDamaged
		case afterFormula && bytes.HasPrefix(tag, []byte("v>")):
			o.formulas++
			if string(tag) == "v>0<" {
				o.zeros++
			}
		case bytes.Contains(tag, []byte("mergeCell")):
			o.addMerge(string(tag))
		}
		afterFormula = bytes.HasPrefix(tag, []byte("/f>")) || bytes.HasPrefix(tag, []byte("f "))
	}
	return o, errManyMerges
}

func (o *overview) addMerge(tag string) {
	match := mergeTag().FindStringSubmatch(tag)
	if match == nil {
		return
	}
	m := merge{left: columnOf(match[1], 0) - 1, right: min(columnOf(match[3], 0), sheetWidth) - 1}
	m.top, _ = strconv.Atoi(match[2])
	m.bottom, _ = strconv.Atoi(match[4])
	if m.left >= 0 && m.left <= m.right && m.top <= m.bottom {
		o.merges = append(o.merges, m)
	}
}
