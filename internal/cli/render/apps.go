package render

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

func (p Page) app(r *executor.Result) {
	if a := r.Anomalies; a != nil && a.Released == "none" {
		p.raw("\nThe scores stay on the devices, in results/ of each one's folder.")
	} else if a != nil && (r.Live == nil || r.Dir != "") {
		p.anomalies(r)
	}
	for _, table := range r.Tables {
		p.appTable(table)
	}
	if c := r.Compression; c != nil {
		p.heading(fmt.Sprintf("Compressed to %s at rank %d", text.Bytes(c.ArchiveBytes), len(r.SingularValues)))
		p.table("ll", [][]string{
			{"size ratio", fmt.Sprintf("%.3g to the table as 64-bit floats (%s), %.3g to its packed bits (%s)",
				c.Ratio, text.Bytes(c.FloatBytes), float64(c.PackedBytes)/float64(c.ArchiveBytes), text.Bytes(c.PackedBytes))},
			{"error", fmt.Sprintf("%.6g (Frobenius), %s of the normalized table", cmp.Or(c.Error, r.Error), percent(c.RelativeError))},
		})
	}
	if app.Named(r.App).Traits().OnRatings && !r.DryRun {
		p.raw("\nThe predictions are on the devices. To see some: fogsvd recommend --device D --user U")
	}
}

func (p Page) appTable(t executor.Table) {
	const most = 20
	if len(t.Labels) == 0 {
		return
	}
	p.heading(t.Title)
	rows := [][]string{nil}
	for _, name := range t.Header {
		rows[0] = append(rows[0], strings.ReplaceAll(name, "_", " "))
	}
	for i, label := range t.Labels[:min(most, len(t.Labels))] {
		row := []string{fmt.Sprintf("%.40s", label)}
		for _, value := range t.Values[i] {
			row = append(row, fmt.Sprintf("%.6g", value))
		}
		rows = append(rows, row)
	}
	p.foldedTable(rows)
	if more := len(t.Labels) - most; more > 0 {
		p.raw("  and " + text.Number(more) + " more")
	}
}

// foldedTable writes labels and numbers. The columns that pass the edge of a narrow terminal go in a further table.
func (p Page) foldedTable(rows [][]string) {
	const edge = 80
	width := func(j int) (most int) {
		for _, row := range rows {
			most = max(most, 2+ansi.StringWidth(text.Line(row[j])))
		}
		return most
	}
	for from, to := 1, 1; from < len(rows[0]); from = to {
		for used := width(0); to < len(rows[0]) && (to == from || used+width(to) <= edge); to++ {
			used += width(to)
		}
		// The last two are the ends of an interval, and stay together.
		if to == len(rows[0])-1 && to-from > 1 {
			to--
		}
		var part [][]string
		for _, row := range rows {
			part = append(part, append([]string{row[0]}, row[from:to]...))
		}
		if from > 1 {
			p.raw("")
		}
		p.table("l"+strings.Repeat("r", to-from), part)
	}
}

func short(x float64) string { return fmt.Sprintf("%.4g", x) }

// Predictions writes one user's items.
func (p Page) Predictions(list []executor.Prediction) {
	if len(list) == 0 {
		p.raw("This user has rated every item.")
		return
	}
	rows := [][]string{{"item", "prediction", ""}}
	for _, prediction := range list {
		if rows = append(rows, []string{prediction.Item, fmt.Sprintf("%.6f", prediction.Rating), ""}); prediction.Rated {
			rows[len(rows)-1][2] = "rated already"
		}
	}
	p.table("lrl", rows)
}

// Cleaner passes whole lines on to a page.
type Cleaner struct {
	Page Page
	rest []byte
}

func (c *Cleaner) Write(p []byte) (int, error) {
	c.rest = append(c.rest, p...)
	if end := bytes.LastIndexByte(c.rest, '\n'); end >= 0 {
		c.Page.Line(string(c.rest[:end]))
		c.rest = c.rest[end+1:]
	}
	return len(p), nil
}
