package render

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// An episode that goes on gets a further line each time that its peak has grown by this factor.
const muchWorse = 4

// episode writes a line when an episode begins, when it grows much worse, and when it ends.
func (l *Lines) episode(e *executor.EpisodeState) {
	key := e.Device + " " + e.Kind
	told := l.open[key]
	known := told != nil && told.Same(e)
	word, style := "alert", bold+";"+red
	switch {
	case !e.Open:
		delete(l.open, key)
		if known {
			word, style = "ended", green
		}
	case !known:
		l.open[key] = e
	case e.IsFault() && e.Peak >= muchWorse*told.Peak:
		l.open[key] = e
		word = "worse"
	default:
		return
	}
	start, end := e.Times()
	when := start
	if known && !end.IsZero() {
		when = end
	}
	l.Out.raw(stamp(e.Episode, when) + " " + l.Out.paint(style, word) + " " + text.Line(e.Device+": "+describe(e)))
}

// stamp writes the data's own time whole and in UTC, since it may be of any day, and a clock's as the local time.
func stamp(e executor.Episode, when time.Time) string {
	year, month, day := time.Now().Date()
	switch {
	case !e.DataStart.IsZero():
		return when.UTC().Format(time.DateTime) + " UTC"
	case when.Before(time.Date(year, month, day, 0, 0, 0, 0, time.Local)):
		return when.Local().Format(time.DateTime)
	}
	return when.Local().Format(time.TimeOnly)
}

func describe(e *executor.EpisodeState) string {
	what := e.Kind
	if e.IsFault() {
		what = text.Multiple(e.Peak) + " its limit" + strings.TrimSuffix(", in "+e.Blame, ", in ")
	}
	parts := []string{what}
	switch {
	case e.Records == 0:
	case e.Open:
		parts = append(parts, "from row "+strings.TrimSpace(text.Number(e.FirstRow)+" "+e.FirstID))
	case e.Records == 1:
		parts = append(parts, "row "+strings.TrimSpace(text.Number(e.FirstRow)+" "+e.FirstID))
	default:
		parts = append(parts, "rows "+e.Rows())
	}
	if e.File != "" && e.Records > 0 {
		parts[len(parts)-1] += " of " + e.File
	}
	if !e.Open && e.Length() > 0 {
		parts = append(parts, "for "+text.Duration(e.Length()))
	}
	if e.Partial {
		parts = append(parts, "and begun before that")
	}
	return strings.Join(parts, ", ")
}

func (p Page) anomalies(r *executor.Result) {
	a := r.Anomalies
	flagged := text.Count(a.Flagged, "record")
	if a.Counted() {
		flagged = text.Number(a.Flagged) + " of " + text.Count(a.Scored, "record")
	}
	p.heading(fmt.Sprintf("%s flagged, at confidence %g", flagged, a.Confidence))
	if r.Span != nil {
		p.raw("  This is the time " + r.Span.String() + ". The files are whole.")
	}
	if a.FlagOn != nil {
		chance := ""
		if a.Counted() {
			chance = " Chance alone would flag " + text.UpTo(a.ByChance) + "."
		}
		verb := "They form "
		if slices.ContainsFunc(a.Episodes, func(e executor.Episode) bool { return !e.IsFault() }) {
			verb = "With those of silent or frozen devices, there are "
		}
		p.raw("  " + verb + text.Count(a.EpisodeCount, "episode") + "." + chance)
	}
	const most = 10
	rows := [][]string{{"device", "rows", "from", "records", "over its limit", "blame"}}
	for i, e := range a.Episodes {
		if i >= most && e.IsFault() { // the few of other kinds come last
			continue
		}
		from := fmt.Sprintf("%.24s", e.FirstID)
		switch start, _ := e.Times(); {
		case start.IsZero():
		case r.Span != nil || !e.DataStart.IsZero():
			from = start.UTC().Format(time.DateTime) + "Z"
		default:
			from = start.Local().Format(time.DateTime)
		}
		peak := e.Kind
		if e.IsFault() {
			peak = text.Multiple(e.Peak)
		}
		rows = append(rows, []string{e.Device, e.Rows(), from, text.Number(e.Records), peak, fmt.Sprintf("%.30s", e.Blame)})
	}
	if len(rows) > 1 {
		p.episodeTable(rows)
	}
	p.limits(a)
}

// episodeTable leaves the counts and then the rows to episodes.csv, where the terminal has no room for them.
func (p Page) episodeTable(rows [][]string) {
	align := []byte("lllrrl")
	for _, name := range []string{"records", "rows"} {
		if p.fits(string(align), rows) {
			break
		}
		j := slices.Index(rows[0], name)
		align = slices.Delete(align, j, j+1)
		for i := range rows {
			rows[i] = slices.Delete(rows[i], j, j+1)
		}
		rows[0][len(align)-2] = "peak"
	}
	p.table(string(align), rows)
}

func (p Page) limits(a *executor.Anomalies) {
	if a.Empirical {
		p.raw("  Each device has limits of its own.")
		return
	}
	limits := map[string]float64{"t2": a.Limits.T2, "residual": a.Limits.Residual, "eigenvector": a.Limits.Eigenvector, "distance": a.Limits.Distance}
	names := a.FlagOn
	if names == nil { // the first release does not say
		names = []string{"t2", "residual", "eigenvector"}
	}
	var parts []string
	for _, name := range names {
		parts = append(parts, short(limits[name])+" for "+text.Line(name))
	}
	if len(parts) == 1 {
		p.raw("  The limit is " + parts[0] + ".")
		return
	}
	p.raw("  The limits are " + text.Names(parts) + ".")
}
