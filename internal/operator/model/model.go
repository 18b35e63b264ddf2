// Package model is model.json: what a run has opened to the operator, in a form that can be applied to other records.
package model

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// File is its name among the results, and Version the latest format.
const (
	File    = "model.json"
	Version = 2
)

// Model is described in docs/results.md.
type Model struct {
	Version   int    `json:"format_version"`
	Job       string `json:"job"`
	Terms     string `json:"terms"`
	App       string `json:"app"`
	Normalize string `json:"normalize"`
	Records   int64  `json:"records"`

	// Columns are the measured ones. Names has them or their levels, and then their lags, as all that follows does.
	Columns []spec.Column `json:"columns"`
	Lags    int           `json:"lags"`
	Names   []string      `json:"names"`
	Means   []float64     `json:"means"`
	Scales  []float64     `json:"scales"`
	// Components has one row for each singular value. Those beyond Rank are rounding noise.
	SingularValues []float64   `json:"singular_values"`
	Components     [][]float64 `json:"components"`
	Rank           int         `json:"numerical_rank"`

	Settings map[string]spec.Option `json:"settings"`
	Limits   *apps.Scores           `json:"limits,omitempty"`
	// Correlations is the whole matrix, row by row, if a score that flags takes more than the kept components.
	Correlations []float64 `json:"correlations,omitempty"`
	// Training is set if a device's scores depend on how its own records entered the model.
	Training *Training `json:"training,omitempty"`
	// Coefficients have the intercept first, and then one for each name but the target. It is 0 for a level that is left out.
	Coefficients []float64 `json:"coefficients,omitempty"`

	OnMissing string   `json:"on_missing"`
	Missing   []string `json:"missing,omitempty"`
	// Source says how the devices read their files, if all do so alike. It names no file.
	Source *spec.Source `json:"source,omitempty"`
}

// Training is what it takes to find a device's baseline, drift and held-out limits again from its file.
type Training struct {
	OnOutOfRange   string `json:"on_out_of_range"`
	ProtectRecords bool   `json:"protect_records"`
	MinCell        int    `json:"min_cell"`
	// Apart says that the devices' limits come from other records than the model's, as under calibrate or in a live job.
	Apart bool `json:"limits_from_other_records"`
}

func trainingOf(job *spec.Job, s *wire.Settings) *Training {
	if !app.HeldOut(s) && !app.OwnBaseline(s) && !app.FlagsOnDistance(s) {
		return nil
	}
	calibrates := func(n spec.Node) bool { return n.Source != nil && n.Source.Calibrate != "" }
	return &Training{
		OnOutOfRange: s.GetOnOutOfRange(), ProtectRecords: census.Taken(s) || layout.Of(s).Blocks, MinCell: int(s.GetMinCell()),
		Apart: s.Live() || slices.ContainsFunc(job.Nodes, calibrates),
	}
}

// Of returns the model of a result that has been checked against its settings.
func Of(job *spec.Job, s *wire.Settings, result *wire.Result, terms string) *Model {
	m := &Model{
		Version: versionFor(s), Job: job.Name, Terms: terms, App: s.GetApp(), Normalize: s.GetNormalize(),
		Records: cmp.Or(result.GetUsable(), result.GetRecords()),
		Columns: job.Columns, Lags: job.Lags, Names: s.Names(), Means: result.GetMeans(), Scales: result.GetScales(),
		SingularValues: result.GetValues(), Rank: int(result.GetRank()), Settings: map[string]spec.Option{},
		Coefficients: coefficientsOf(s, result), OnMissing: s.GetOnMissing(), Missing: s.GetMissing(), Source: sourceOf(job),
		Correlations: result.GetFitted()[app.Correlations].GetValues(), Training: trainingOf(job, s),
	}
	for k := range m.SingularValues {
		component := make([]float64, len(m.Names))
		for j := range component {
			component[j] = result.GetComponents()[j*len(m.SingularValues)+k]
		}
		m.Components = append(m.Components, component)
	}
	for _, option := range s.GetOptions() {
		m.Settings[option.GetName()] = spec.Option{Flag: option.GetFlag(), Number: option.GetNumber(), Text: option.GetText()}
	}
	if result.GetLimits() != nil {
		m.Limits = new(result.GetLimits().Scores())
	}
	return m
}

// versionFor is the earliest format that has the job. A reader of format 1 would not know levels, centers, a column's own markers,
// or a detector that learns on the device.
func versionFor(s *wire.Settings) int {
	marked := slices.ContainsFunc(s.GetColumns(), func(c *wire.Column) bool { return len(c.GetMissing()) > 0 })
	if marked || layout.Of(s).HasLevels() || s.GetOnMissing() == "center" || trainingOf(&spec.Job{}, s) != nil {
		return 2
	}
	return 1
}

func coefficientsOf(s *wire.Settings, result *wire.Result) []float64 {
	fitted, target := result.GetFitted()["coefficients"].GetValues(), s.Option("target").GetText()
	if len(fitted) == 0 {
		return nil
	}
	names := s.Names()
	slopes := make([]float64, len(names))
	for i, j := range app.Predictors(s, target) {
		slopes[j] = fitted[1+i]
	}
	own := slices.Index(names, target)
	return slices.Concat(fitted[:1], slopes[:own], slopes[own+1:])
}

func sourceOf(job *spec.Job) (common *spec.Source) {
	var first []byte
	for _, node := range job.Nodes {
		if node.Source == nil {
			continue
		}
		s := *node.Source
		s.Path, s.Sample, s.Score, s.Calibrate, s.Follow, s.Shard, s.Shards = "", "", "", "", false, 1, 1
		encoded, _ := json.Marshal(s)
		if node.Source.Path == "" || common != nil && !bytes.Equal(first, encoded) {
			return nil
		}
		common = &s
		first = encoded
	}
	return common
}

// Write writes the file, with no indentation, since a wide model has millions of numbers.
func (m *Model) Write(w io.Writer) error { return json.NewEncoder(w).Encode(m) }

// Read takes the file, or the folder of results that has it.
func Read(path string) (*Model, error) {
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		path = filepath.Join(path, outdir.Written(path, File))
		info, err = os.Stat(path)
	}
	if err != nil || !info.Mode().IsRegular() || info.Size() > 1<<28 {
		return nil, fmt.Errorf("%s is not there, or is no model; name the %s among a job's results", path, File)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	m := &Model{}
	switch err := json.Unmarshal(content, m); {
	case m.Version > Version:
		return nil, fmt.Errorf("%s has format %d, from a later fogsvd; upgrade to use it", path, m.Version)
	case err != nil || !m.whole():
		return nil, fmt.Errorf("%s is damaged, or is no model; name the %s among a job's results", path, File)
	}
	return m, nil
}

func (m *Model) whole() bool {
	l := 0
	for _, column := range m.Columns {
		l += max(1, len(column.Levels)) * (m.Lags + 1)
	}
	if m.Version < 1 || m.Lags < 0 || m.Lags > limits.Columns || l < 1 || l > limits.Columns || len(m.Names) != l || len(m.Means) != l || len(m.Scales) != l || m.Rank < 0 ||
		len(m.Components) != len(m.SingularValues) || len(m.Components) < 1 || len(m.Components) > l || slices.Contains(m.Scales, 0) || !slices.Contains(app.Names(), m.App) ||
		m.Correlations != nil && len(m.Correlations) != l*l ||
		m.Coefficients != nil && (len(m.Coefficients) != l || !slices.Contains(m.Names, m.Settings["target"].Text)) ||
		slices.ContainsFunc(m.Components, func(component []float64) bool { return len(component) != l }) ||
		slices.ContainsFunc(m.Columns, func(c spec.Column) bool {
			return c.Decimals < limits.LeastDecimals || c.Decimals > limits.Decimals || c.Min >= c.Max
		}) {
		return false
	}
	s := m.settings()
	return slices.Equal(m.Names, s.Names()) && (m.Training == nil) == (trainingOf(&spec.Job{}, s) == nil) &&
		!slices.ContainsFunc(app.Named(m.App).Traits().Settings, func(setting app.Setting) bool { return setting.Check(s) != "" })
}

// settings are those of a job that reads what the model takes, whatever its range.
func (m *Model) settings() *wire.Settings {
	job := &spec.Job{App: m.App, Normalize: m.Normalize, Columns: m.Columns, Lags: m.Lags, OnMissing: m.OnMissing, Missing: m.Missing}
	if t := m.Training; t != nil {
		job.ProtectRecords, job.MinCell = t.ProtectRecords, t.MinCell
	}
	for name, value := range m.Settings {
		job.SetOption(name, value)
	}
	return translate.Settings(job)
}
