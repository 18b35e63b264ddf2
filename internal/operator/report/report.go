// Package report writes a result as one HTML page that needs no other file, no
// network and no script.
package report

import (
	"bytes"
	_ "embed"
	"encoding/csv"
	"errors"
	"fmt"
	"html/template"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/text"
)

//go:embed page.html
var source string

var page = template.Must(template.New("page").Funcs(template.FuncMap{
	"number": text.Number[int64], "bytes": text.Bytes, "line": text.Line,
	"short":   func(x float64) string { return fmt.Sprintf("%.4g", x) },
	"at":      func(x float64) string { return strconv.FormatFloat(x, 'f', 1, 64) },
	"percent": percent,
	"words":   func(name string) string { return text.Line(strings.ReplaceAll(name, "_", " ")) },
}).Parse(source))

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

func seconds(s float64) string { return text.Duration(time.Duration(s * float64(time.Second))) }

// view is what the template draws.
type view struct {
	*executor.Result
	Insecure                                bool
	Kept                                    float64
	Scree, Loadings, Topology, Times, Moved figure
	Scores                                  []figure
}

// Is reports whether content is a report.
func Is(content []byte) bool {
	return bytes.Contains(content, []byte(`<meta name="generator" content="fogsvd">`))
}

// Write reads the files in the result's folder too.
func Write(w io.Writer, r *executor.Result) error {
	v := view{Result: r, Scree: scree(r), Topology: topology(r.Nodes), Insecure: protocol.Named(r.Protocol).Traits().Insecure != ""}
	for _, share := range r.Explained {
		v.Kept += share
	}
	v.Times, v.Moved = phases(r.Phases)
	components, err := readNumbers(filepath.Join(r.Dir, "components.csv"), 1, len(r.SingularValues))
	if err == nil && len(components) != len(r.Columns) {
		err = fmt.Errorf("components.csv does not fit result.json in %s; apply with --rerun", r.Dir)
	}
	if err != nil {
		return err
	}
	v.Loadings = loadings(r.Columns, components)
	for _, name := range r.Files {
		if (name == app.ScoresFile || name == app.AlertsFile) && r.Anomalies != nil {
			scores, err := readNumbers(filepath.Join(r.Dir, name), 3, 3)
			if err != nil {
				return err
			}
			limits := r.Anomalies.Limits
			v.Scores = []figure{scorePlot("Hotelling's T²", scores, 0, limits.T2), scorePlot("Squared residual", scores, 1, limits.Residual),
				scorePlot("Turn of the first eigenvector", scores, 2, limits.Eigenvector)}
		}
	}
	return page.Execute(w, v)
}

// readNumbers returns count numbers of each row, from a column on.
func readNumbers(path string, from, count int) (rows [][]float64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; run \"fogsvd apply\"", err)
	}
	defer func() { _ = file.Close() }()
	reader := csv.NewReader(file)
	for line := 1; ; line++ {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		row := make([]float64, count)
		for j := 0; j < count && err == nil && line > 1 && len(cells) >= from+count; j++ {
			row[j], err = strconv.ParseFloat(cells[from+j], 64)
		}
		if err != nil || len(cells) < from+count {
			return nil, fmt.Errorf("%s is damaged in line %d; apply with --rerun", path, line)
		} else if line > 1 {
			rows = append(rows, row)
		}
	}
}
