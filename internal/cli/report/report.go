// Package report writes a result as one HTML page that needs no other file, no
// network and no script.
package report

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/csv"
	"errors"
	"fmt"
	"html/template"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
)

//go:embed page.html
var source string

func page() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"number": text.Number[int64], "bytes": text.Bytes, "line": text.Line,
		"short":   func(x float64) string { return significant(x, 4) },
		"precise": func(x float64) string { return significant(x, 6) },
		"episode": episodeOf,
		"at":      func(x float64) string { return strconv.FormatFloat(x, 'f', 1, 64) },
		"percent": percent,
		"count":   text.Count[int64],
		"upTo":    text.UpTo,
		"seconds": seconds,
		"when":    func(t time.Time) string { return t.UTC().Format(time.DateTime) },
		"words":   func(name string) string { return text.Line(strings.ReplaceAll(name, "_", " ")) },
	}).Parse(source))
}

func percent(share float64) string { return decimals(100*share, 1) + "%" }

func seconds(s float64) string { return text.Duration(time.Duration(s * float64(time.Second))) }

// view is what the template draws.
type view struct {
	*executor.Result
	Insecure                  bool
	Tiles                     []tile
	Scree, Loadings, Topology drawing
	Times, Moved              figure
	Scores                    *scores
	Coordinates               *scatter
	History                   []figure
}

// Is reports whether content is a report.
func Is(content []byte) bool {
	return bytes.Contains(content, []byte(`<meta name="generator" content="fogsvd">`))
}

// Write reads the files in the result's folder too.
func Write(w io.Writer, r *executor.Result) error {
	v := view{Result: r, Tiles: tiles(r), Insecure: protocol.Named(r.Protocol).Traits().Insecure != ""}
	components, err := readComponents(r)
	if err != nil {
		return err
	}
	v.Scree = atBothWidths(func(width float64) figure { return scree(r, width) })
	v.Loadings = atBothWidths(func(width float64) figure { return loadings(r.Columns, components, width) })
	tiers, title := tiersOf(r.Nodes)
	v.Topology = drawing{Broad: topology(tiers, title), Narrow: stackedTopology(tiers, title)}
	v.Times, v.Moved = phases(r.Phases)
	v.Coordinates, err = coordinates(r)
	if err != nil {
		return err
	}
	var history []executor.Window
	if r.Live != nil {
		history = r.Live.History
	}
	clock := newAxis(byClock)
	for _, window := range history {
		clock.take(milliseconds(window.Time))
	}
	v.Scores, err = plotScores(r, clock)
	if err != nil {
		return err
	}
	if len(history) > 0 {
		v.History = []figure{
			historyPlot("First singular value", history, clock, func(w executor.Window) float64 { return w.First }),
			historyPlot("Drift of the first component", history, clock, func(w executor.Window) float64 { return w.Drift }),
		}
	}
	return page().Execute(w, v)
}

func readComponents(r *executor.Result) (components [][]float64, err error) {
	err = readRows(filepath.Join(r.Dir, app.ComponentsFile), 1+len(r.SingularValues), func(cells []string) error {
		row, err := parse(cells[1:])
		components = append(components, row)
		return err
	})
	if err == nil && len(components) != len(r.Columns) {
		err = fmt.Errorf("components.csv does not fit result.json in %s; apply with --rerun", r.Dir)
	}
	return components, err
}

// readRows visits those after the header, each of at least so many cells.
func readRows(path string, least int, visit func(cells []string) error) error {
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("%w; run \"fogsvd apply\"", err)
	}
	defer func() { _ = file.Close() }()
	reader := csv.NewReader(file)
	for line := 1; ; line++ {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil || len(cells) < least || line > 1 && visit(cells) != nil {
			return fmt.Errorf("%s is damaged in line %d; apply with --rerun", path, line)
		}
	}
}

func parse(cells []string) (numbers []float64, err error) {
	for _, cell := range cells {
		number, invalid := strconv.ParseFloat(cell, 64)
		if math.IsNaN(number) || math.IsInf(number, 0) {
			invalid = strconv.ErrRange
		}
		numbers = append(numbers, number)
		err = cmp.Or(err, invalid)
	}
	return numbers, err
}
