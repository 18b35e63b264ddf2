package executor

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/planner"
)

// ResultVersion is the format of result.json, and of the files beside it.
const ResultVersion = 1

// Result is result.json. docs/results.md describes it.
type Result struct {
	Version int    `json:"format_version"`
	Job     string `json:"job"`
	Run     string `json:"run"`
	// Terms is the digest of the terms that every node of the run checked.
	Terms     string    `json:"terms,omitempty"`
	Time      time.Time `json:"time"`
	App       string    `json:"app"`
	Protocol  string    `json:"protocol"`
	Normalize string    `json:"normalize"`
	DryRun    bool      `json:"dry_run,omitempty"`
	// Verified says that the operator has checked the result against what the devices read.
	Verified bool `json:"verified"`
	// Synthetic names the devices whose records were made up.
	Synthetic []string `json:"synthetic,omitempty"`

	Records int64 `json:"records"`
	Rank    int   `json:"numerical_rank"`
	// The normalized table is (x − Means)/Scales, column by column.
	Columns []string  `json:"columns"`
	Means   []float64 `json:"means"`
	Scales  []float64 `json:"scales"`
	// Thin names the columns that protect_records has made constants, since their products would give records away.
	Thin []string `json:"thin_columns,omitempty"`
	// SingularValues are those kept, and Explained each one's share of the sum of all squares.
	SingularValues []float64 `json:"singular_values"`
	Explained      []float64 `json:"explained"`
	// Components has a row for each column. It is in components.csv, not in the JSON.
	Components [][]float64 `json:"-"`
	// Error is the Frobenius norm of what the kept components leave out of the normalized table.
	Error float64 `json:"frobenius_error"`

	ProtectRecords bool `json:"protect_records,omitempty"`
	// Blur is the deviation of the noise on each coordinate of a record, which adds 1% to Error.
	Blur float64 `json:"blur,omitempty"`
	// Privacy is set under differential privacy. The tallies are then not opened, and are 0.
	Privacy *Privacy `json:"privacy,omitempty"`

	Included []DeviceResult `json:"devices_included"`
	Absent   []string       `json:"devices_absent"`
	// Unfinished devices are in the model, but did not come back for the app's last step.
	Unfinished []string `json:"devices_unfinished,omitempty"`
	Tally
	// Gaps counts the missing values of each column that has any.
	Gaps map[string]int64 `json:"gaps,omitempty"`

	// Span is set in what [Workspace.OutputWithin] returns, and never in the file.
	Span *Span `json:"span,omitempty"`

	Anomalies   *Anomalies   `json:"anomaly,omitempty"`
	Live        *Live        `json:"window,omitempty"`
	Compression *Compression `json:"compression,omitempty"`
	// Tables and Figures are what else the app has fitted. Its page in docs names them.
	Tables  []Table            `json:"tables,omitempty"`
	Figures map[string]float64 `json:"figures,omitempty"`

	Phases      []PhaseCost          `json:"phases"`
	Nodes       []NodeStatus         `json:"nodes"`
	Disclosures []planner.Disclosure `json:"who_learns_what"`
	// Owners has the same by owner, for a job with members.
	Owners   []planner.Owner `json:"owners,omitempty"`
	Warnings []string        `json:"warnings,omitempty"`
	// Cautions are the warnings of the run's plan, such as that nodes share a machine.
	Cautions []planner.Caution `json:"cautions,omitempty"`
	// Files are those beside result.json, in the folder Dir.
	Files []string `json:"files"`
	Dir   string   `json:"-"`
}

// Privacy is the guarantee that a result has.
type Privacy struct {
	Epsilon float64 `json:"epsilon"`
	Delta   float64 `json:"delta"`
	Rho     float64 `json:"rho"`
	Clip    float64 `json:"clip"`
	// AboveNoise counts the components that stand above the noise, kept or not.
	AboveNoise int `json:"components_above_noise"`
	// Unit is what the guarantee covers: one "record", or all the records of one "device".
	Unit string `json:"unit"`
	// Usable estimates how many of the result's records added to the sums.
	Usable int64 `json:"usable_records"`
}

// Table is a small file of results. Row i is Labels[i], and then Values[i].
type Table struct {
	File   string      `json:"file"`
	Title  string      `json:"title,omitempty"`
	Header []string    `json:"header"`
	Labels []string    `json:"labels"`
	Values [][]float64 `json:"values"`
}

// Tally counts what was done to the data on its way in.
type Tally struct {
	Skipped int64 `json:"rows_skipped"`
	Clipped int64 `json:"values_clipped"`
	Rounded int64 `json:"values_rounded"`
	// Filtered counts the rows that where has left out, and Merged the values that gave way to a later one in their record.
	Filtered int64 `json:"rows_filtered,omitempty"`
	Merged   int64 `json:"values_merged,omitempty"`
}

// DeviceResult is one device's part in a result.
type DeviceResult struct {
	Name    string `json:"name"`
	Records int64  `json:"records"`
	// In a window, they are the device's records from this one on, counted from 1.
	First int64 `json:"first_record,omitempty"`
	Tally
}

// PhaseCost is what one phase took. Phases overlap, so their times add up to
// more than the run's.
type PhaseCost struct {
	Name    string  `json:"name"`
	Seconds float64 `json:"seconds"`
	Bytes   int64   `json:"bytes"`
}

// GaveNothing names the devices of a batch job that took part, and had no record to give.
func (r *Result) GaveNothing() (names []string) {
	for _, device := range r.Included {
		if device.Records == 0 && r.Live == nil {
			names = append(names, device.Name)
		}
	}
	return names
}

func (r *Result) warn(warnings ...string) { r.Warnings = append(r.Warnings, warnings...) }

// ReadResult reads result.json in dir. Components stays empty.
func ReadResult(dir string) (*Result, error) {
	path := filepath.Join(dir, outdir.Index)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there are no results in %s; run \"fogsvd apply\"", dir)
	} else if err != nil {
		return nil, err
	}
	r := &Result{Dir: dir}
	switch err := json.Unmarshal(data, r); {
	case r.Version > ResultVersion:
		return nil, fmt.Errorf("%s has format %d, from a later fogsvd; upgrade to read it", path, r.Version)
	case err != nil || r.Version < 1 || len(r.Explained) != len(r.SingularValues) || slices.ContainsFunc(r.Tables, Table.ragged):
		return nil, fmt.Errorf("%s is damaged; remove it, and run \"fogsvd apply\"", path)
	}
	return r, nil
}

func (t Table) ragged() bool {
	misfits := func(row []float64) bool { return len(row)+1 != len(t.Header) }
	return len(t.Header) == 0 || len(t.Labels) != len(t.Values) || slices.ContainsFunc(t.Values, misfits)
}
