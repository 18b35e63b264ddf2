package render

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/spec"
)

// Result writes a short summary.
func (p Page) Result(r *executor.Result) {
	title := fmt.Sprintf("%s: %s from %s, %s", r.Job, text.Count(r.Records, "record"),
		text.Count(devices(r)-len(r.GaveNothing()), "device"), text.Count(len(r.Columns), "column"))
	if r.Privacy == nil { // or else the rank is that of the noise
		title += fmt.Sprint(", numerical rank ", r.Rank)
	}
	if r.Verified {
		title += ", verified"
	}
	if r.Live != nil {
		title = fmt.Sprintf("Window %d of %s", r.Live.Number, title)
	}
	p.heading(title)
	const most = 10
	rows, sum := [][]string{{"component", "singular value", "explained", "in all", ""}}, 0.0
	for k, value := range r.SingularValues[:min(most, len(r.SingularValues))] {
		sum += r.Explained[k]
		bar := strings.Repeat("█", int(max(0, min(r.Explained[k], 1))*24+0.5))
		rows = append(rows, []string{strconv.Itoa(k + 1), fmt.Sprintf("%.8g", value), percent(r.Explained[k]), percent(sum), bar})
	}
	p.table("rrrrl", rows)
	if more := len(r.SingularValues) - most; more > 0 {
		p.raw("  and " + text.Number(more) + " more")
	}
	if r.Live != nil {
		p.raw(fmt.Sprintf("  The first eigenvector has drifted by %.2g since the last window.", r.Live.Drift))
	}
	if r.Live != nil && r.Span != nil {
		p.raw("  This is the latest window. " + text.Count(len(r.Live.History), "window") + " closed " + r.Span.String() + ".")
	}
	if q := r.Privacy; q != nil {
		p.raw(fmt.Sprintf("  At ε = %g and δ = %g, %d of %s above the noise.", q.Epsilon, q.Delta, q.AboveNoise, text.Count(len(r.Columns), "component")+" stand"))
		if q.Unit == spec.UnitDevice {
			p.raw("  Each device counts as one record.")
		}
		if q.Usable > 0 && q.Usable < r.Records {
			p.raw("  By a noisy count, about " + text.Number(q.Usable) + " of the records were usable.")
		}
	}
	if r.Blur > 0 {
		p.raw(fmt.Sprintf("  Each record's coordinates are blurred by %.3g, which adds 1%% to the error.", r.Blur))
	}
	p.app(r)
	if empty := r.GaveNothing(); empty != nil {
		p.Line("\nNo record came from " + text.Names(empty) + ".")
	}
	p.tally(r.Tally)
	p.gaps(r.Gaps)
	if r.Dir != "" {
		p.raw("\n" + text.Line("Results are in "+Near(r.Dir)+": "+strings.Join(append(slices.Clone(r.Files), "result.json"), ", ")))
	} else if r.DryRun {
		p.raw("\nA dry run writes no files, unless it is given --output.")
	}
}

func (p Page) tally(t executor.Tally) {
	var parts []string
	for _, part := range []struct {
		n          int64
		noun, verb string
	}{
		{t.Filtered, "row", "left out by where"}, {t.Merged, "value", "replaced by a later one in the same record"},
		{t.Skipped, "row", "skipped"}, {t.Clipped, "value", "clipped"}, {t.Rounded, "value", "rounded"},
	} {
		if part.n > 0 {
			parts = append(parts, text.Count(part.n, part.noun)+" "+part.verb)
		}
	}
	if parts != nil {
		p.raw("\nOn the way in: " + text.Names(parts) + ".")
	}
}

func (p Page) gaps(gaps map[string]int64) {
	var parts []string
	for _, name := range slices.SortedFunc(maps.Keys(gaps), func(a, b string) int { return cmp.Or(cmp.Compare(gaps[b], gaps[a]), cmp.Compare(a, b)) }) {
		parts = append(parts, fmt.Sprintf("%s in %q", text.Number(gaps[name]), name))
	}
	if parts != nil {
		p.Line("Missing values: " + text.Names(parts) + ".")
	}
}

// Near shortens a path below the working folder.
func Near(path string) string {
	here, _ := os.Getwd()
	if relative, err := filepath.Rel(here, path); err == nil && filepath.IsLocal(relative) {
		return relative
	}
	return path
}

// devices counts one that has joined a live job anew once, though it is listed for each stay.
func devices(r *executor.Result) int {
	return len(slices.CompactFunc(slices.Clone(r.Included), func(a, b executor.DeviceResult) bool { return a.Name == b.Name }))
}
