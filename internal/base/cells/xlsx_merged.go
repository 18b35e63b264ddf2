package cells

import (
	"cmp"
	"slices"
	"strings"
)

// merge is a range that shows its first cell. Rows count from 1, and columns from 0.
type merge struct{ top, bottom, left, right int }

// filler gives a cell that is merged down a column to each row that it spans.
type filler struct {
	// pending has not been reached yet, and open has one entry for each column.
	pending []merge
	open    []openMerge
}

type openMerge struct {
	cell   cell
	bottom int
}

// fill leaves a row empty that has nothing of its own.
func (f *filler) fill(line sheetRow) sheetRow {
	for ; len(f.pending) > 0 && f.pending[0].top <= line.number; f.pending = f.pending[1:] {
		if m := f.pending[0]; m.top == line.number && m.bottom > m.top && m.left < len(line.cells) {
			f.open = append(f.open, make([]openMerge, max(0, m.left+1-len(f.open)))...)
			f.open[m.left] = openMerge{line.cells[m.left], m.bottom}
		}
	}
	if len(line.cells) == 0 {
		return line
	}
	for i, m := range f.open {
		if m.bottom >= line.number && line.at(i).value == "" {
			line.set(i, m.cell)
		}
	}
	return line
}

// tiers are the rows of a header in which groups, such as "Hall", are merged across their columns.
type tiers struct {
	// rows has the top one first, and the columns' own names last.
	rows []sheetRow
	// spread is the same rows, with each group in all of its columns.
	spread []sheetRow
}

// mostTiers bounds the rows of one header.
const mostTiers = 8

// spreadAcross reports whether the row has any cell that is merged across columns.
func spreadAcross(line sheetRow, merges []merge) (sheetRow, bool) {
	spread := sheetRow{line.number, slices.Clone(line.cells)}
	first, _ := slices.BinarySearchFunc(merges, line.number, func(m merge, top int) int { return cmp.Compare(m.top, top) })
	filled := 0
	for _, m := range merges[first:] {
		if m.top != line.number || filled > sheetWidth { // only ranges that overlap fill more
			break
		}
		for i := m.left + 1; i <= m.right && line.at(m.left).value != ""; i++ {
			spread.set(i, line.at(m.left))
			filled++
		}
	}
	return spread, filled > 0
}

// findTiers returns where they start in head. A row that has one cell alone is a title.
func findTiers(head []sheetRow, merges []merge) (start int, t tiers, found bool) {
	for i, line := range head {
		if len(t.rows) > 0 && (line.number != head[i-1].number+1 || len(t.rows) == mostTiers) {
			t = tiers{}
		}
		spread, grouped := spreadAcross(line, merges)
		if len(t.rows) == 0 && (!grouped || line.count(cell.isFilled) < 2) {
			continue
		}
		t.rows = append(t.rows, line)
		t.spread = append(t.spread, spread)
		if !grouped && line.count(cell.isFilled) > 0 && line.count(cell.isValue) == 0 {
			return i + 1 - len(t.rows), t, true
		} else if !grouped {
			t = tiers{}
		}
	}
	return 0, t, false
}

// joined is a column's name with those of its groups, and grouped says that one of them is merged.
func (t tiers) joined(column int) (name string, grouped bool) {
	var parts []string
	for k, line := range t.spread {
		if part := strings.TrimSpace(line.at(column).value); part != "" {
			parts = append(parts, part)
			grouped = grouped || t.rows[k].at(column).value == "" || t.rows[k].at(column+1).value == "" && line.at(column+1).value != ""
		}
	}
	if !slices.ContainsFunc(t.rows, func(line sheetRow) bool { return line.at(column).value != "" }) {
		return "", false
	}
	return strings.Join(parts, "."), grouped
}

// header returns names such as "Hall.temp", if the last row has one name in two groups or the job needs them.
// A job may still call a column by any one cell above it that its row has only once.
func (t tiers) header(asked nameSet) (header sheetRow, needed bool) {
	last := t.rows[len(t.rows)-1]
	counts := make([]map[string]int, len(t.rows))
	width := 0
	for k, line := range t.rows {
		width = max(width, len(line.cells))
		counts[k] = map[string]int{}
		for _, c := range line.cells {
			counts[k][c.value]++
		}
	}
	header.number = last.number
	joinedAs, askedTiers := map[string]string{}, map[int]bool{}
	inGroup, differs := map[string]bool{}, map[string]bool{}
	for i := range width {
		name, grouped := t.joined(i)
		if own := last.at(i).value; own != "" {
			// A group of one column is not merged, and may share a name with one that is.
			inGroup[own] = inGroup[own] || grouped
			differs[own] = differs[own] || cmp.Or(joinedAs[own], name) != name
			joinedAs[own] = name
			needed = needed || inGroup[own] && differs[own] || grouped && asked.has(name)
		}
		for k, line := range slices.Backward(t.rows) {
			if part := line.at(i).value; asked.has(part) && counts[k][part] == 1 && (name == part || !asked.has(name)) {
				name, askedTiers[k] = part, true
				break
			}
		}
		header.set(i, cell{value: name})
	}
	return header, needed || len(askedTiers) > 1
}

// joinTiers makes one header of several rows, where that is needed. It leaves the others empty, so that rows keep their numbers.
func joinTiers(head []sheetRow, merges []merge, asked nameSet) {
	start, t, found := findTiers(head, merges)
	if !found {
		return
	}
	header, needed := t.header(asked)
	if !needed {
		return
	}
	end := start + len(t.rows)
	// pandas names its index in a row of its own, to the left of all groups.
	if end < len(head) && head[end].count(cell.isValue) == 0 && t.leftOfGroups(head[end]) {
		for i, c := range head[end].cells {
			header.set(i, c)
		}
		head[end].cells = nil
	}
	for i := start; i < end; i++ {
		head[i].cells = nil
	}
	head[end-1] = header
}

func (t tiers) leftOfGroups(line sheetRow) bool {
	for i := range line.cells {
		if _, grouped := t.joined(i); grouped {
			return false
		}
	}
	return true
}
