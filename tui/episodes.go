package tui

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// keptEpisodes bounds those that have ended. One that goes on is always kept.
const keptEpisodes = 200

// follow takes the latest state of an episode.
func (b *board) follow(e *executor.EpisodeState) {
	n := b.byName[e.Device]
	if n == nil {
		return
	}
	n.open = slices.DeleteFunc(n.open, func(open *executor.EpisodeState) bool { return open.Kind == e.Kind })
	b.ended = slices.DeleteFunc(b.ended, e.Same)
	if e.Open {
		n.open = append(n.open, e)
		return
	}
	at, _ := slices.BinarySearchFunc(b.ended, e, func(listed, e *executor.EpisodeState) int { return cmp.Or(e.End.Compare(listed.End), 1) })
	b.ended = slices.Insert(b.ended, at, e)
	if len(b.ended) > keptEpisodes {
		b.ended = b.ended[:keptEpisodes]
		b.dropped = true
	}
}

// episodes returns those that go on, the worst first, and then the others, the latest first.
func (b *board) episodes() (list []*executor.EpisodeState, open int) {
	for _, n := range b.nodes {
		list = append(list, n.open...)
	}
	slices.SortStableFunc(list, func(a, b *executor.EpisodeState) int { return cmp.Compare(b.Peak, a.Peak) })
	return append(list, b.ended...), len(list)
}

// start is the data's own time in UTC, or else the local time by the device's clock. It has a date unless that is today's.
func (m *model) start(e *executor.EpisodeState) string {
	start, _ := e.Times()
	zone, mark := time.Local, ""
	if !e.DataStart.IsZero() {
		zone, mark = time.UTC, "Z"
	}
	start = start.In(zone)
	if start.Format(time.DateOnly) == m.now.In(zone).Format(time.DateOnly) {
		return start.Format(time.TimeOnly) + mark
	}
	if start.Year() == m.now.Year() {
		return start.Format("Jan 2 15:04") + mark
	}
	return start.Format("2006-01-02 15:04") + mark
}

func (m *model) lasted(e *executor.EpisodeState) string {
	length := e.Length()
	// Nothing is heard of a silent or frozen device until that ends.
	if e.Open && (e.DataStart.IsZero() || !e.IsFault()) {
		length = max(length, m.now.Sub(e.Start).Truncate(time.Second))
	}
	if length == 0 {
		return ""
	}
	return text.Duration(length) + more(e)
}

// more marks a figure that is a lower bound, since the device no longer had the episode's first records.
func more(e *executor.EpisodeState) string {
	if e.Partial {
		return "+"
	}
	return ""
}

func peak(e *executor.EpisodeState) string {
	if e.IsFault() {
		return text.Multiple(e.Peak)
	}
	return e.Kind
}

func (m *model) episodesPanel(room int) []string {
	list, open := m.episodes()
	title := m.strong.Render(text.Count(len(list), "episode"))
	if m.dropped {
		title = m.strong.Render("The latest " + text.Count(len(list), "episode"))
	}
	if open > 0 {
		title += ", " + m.bad.Render(text.Number(open)+" going on")
	}
	lines := []string{m.rule(title, m.width)}
	if len(list) == 0 {
		return lines
	}
	return append(lines, m.episodeLines(list[:min(len(list), max(1, room-2))])...)
}

// ownEpisodes are a device's latest, each as a sentence, so that nothing of it is cut.
func (m *model) ownEpisodes(n *node, room int) (lines []string) {
	list, _ := m.episodes()
	for _, e := range list {
		if e.Device != n.Name {
			continue
		}
		parts := []string{m.start(e) + " " + strings.TrimSuffix(peak(e)+" in "+e.Blame, " in ")}
		if e.Records > 0 {
			rows := "rows "
			if e.Records == 1 {
				rows = "row "
			}
			parts = append(parts, strings.TrimSuffix(rows+e.Rows()+" of "+e.File, " of "), e.FirstID)
		}
		parts = append(parts, m.lasted(e))
		style := m.plain
		if e.Open {
			parts, style = append(parts, "going on"), m.bad
		}
		parts = slices.DeleteFunc(parts, func(part string) bool { return part == "" })
		lines = append(lines, m.wrap(strings.Join(parts, ", "), style)...)
	}
	if lines == nil || room < 2 {
		return nil
	}
	return append([]string{m.rule(m.strong.Render("Episodes"), m.width)}, lines[:min(len(lines), room-1)]...)
}

// episodeLines has a header, and a line for each. Where room is short, it keeps the names and drops the counts.
func (m *model) episodeLines(list []*executor.EpisodeState) []string {
	const device, height, blame, lasted, records, place = 1, 2, 3, 4, 5, 6
	rows := [][]string{{"began", "device", "peak", "blame", "lasted", "records", "from"}}
	for _, e := range list {
		row := []string{m.start(e), e.Device, peak(e), e.Blame, m.lasted(e), "", ""}
		if e.Records > 0 {
			row[records] = text.Number(e.Records) + more(e)
			if e.Open && !e.IsFault() { // the count is that of when it was noticed
				row[records] += "+"
			}
			row[place] = strings.TrimSuffix("row "+text.Number(e.FirstRow)+" of "+e.File, " of ")
		}
		rows = append(rows, row)
	}
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for j, cell := range row {
			widths[j] = max(widths[j], ansi.StringWidth(text.Line(cell)))
		}
	}
	shrink(widths, m.width, []limit{{place, 0}, {blame, 16}, {records, 0}, {blame, 12}, {lasted, 0}, {device, 24}, {blame, 8}, {device, 8}})
	var lines []string
	for i, row := range rows {
		marker, style := "  ", m.plain
		if i == 0 {
			style = m.faint
		} else if list[i-1].Open {
			marker, style = "▲ ", m.bad
		}
		var cells []string
		for j, cell := range row {
			switch {
			case widths[j] == 0:
			case j == height || j == lasted || j == records:
				cells = append(cells, right(text.Line(cell), widths[j]))
			default:
				cells = append(cells, fitName(cell, widths[j]))
			}
		}
		lines = append(lines, style.Render(marker+strings.TrimRight(strings.Join(cells, "  "), " ")))
	}
	return lines
}

// limit says how narrow a column may be made. At 0 it is left out, and not narrowed.
type limit struct{ column, width int }

// shrink takes one step after another, until the columns fit with two cells before each.
func shrink(widths []int, room int, steps []limit) {
	for _, step := range steps {
		over := -room
		for _, width := range widths {
			if width > 0 {
				over += 2 + width
			}
		}
		switch {
		case over <= 0:
			return
		case step.width == 0:
			widths[step.column] = 0
		default:
			widths[step.column] = min(widths[step.column], max(step.width, widths[step.column]-over))
		}
	}
}
