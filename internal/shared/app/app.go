// Package app has one unit for each thing that fogsvd computes. A unit joins the
// mathematics of package apps to a run. No other package asks which app it has.
package app

import (
	"context"
	"io"
	"slices"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// all has the default first.
var all = []App{svd{}, anomaly{}, recommend{}, compress{}, regress{}}

// App is one use of the two operations, gram and project.
type App interface {
	Traits() Traits
	// Grants are what the app opens, besides what every run does.
	Grants(s *wire.Settings) grant.List
	// Fit adds to the left node's outcome, which has the factors already.
	Fit(s *wire.Settings, model *apps.Model, outcome *wire.Outcome) error
	// Finish is a device's step in a batch job whose grants open something to devices.
	Finish(ctx context.Context, s *wire.Settings, device Device, notice *wire.Notice) error
	// Files names the operator's result files, besides those of every job.
	Files(s *wire.Settings) []string
	// Present turns what Fit added to the result into tables and figures.
	Present(s *wire.Settings, result *wire.Result) (Findings, error)
}

// Traits are what a job file is checked against.
type Traits struct {
	Name     string
	Settings []Setting
	// OnZScores says that the app takes no other normalization.
	OnZScores bool
	// OnRatings says that a record is a user, and a column an item.
	OnRatings bool
	// TakesLags says that a record may be several rows.
	TakesLags bool
	// NeedsEveryColumn says that without a thin column its answer would be to another question.
	NeedsEveryColumn bool
	// ScoresFiles says that a source may name a second file to score.
	ScoresFiles bool
	// Truncates says that the app is of use only if it drops some components.
	Truncates bool
}

// Takes reports whether the app has a setting of that name.
func (t Traits) Takes(name string) bool {
	return slices.ContainsFunc(t.Settings, func(setting Setting) bool { return setting.Name == name })
}

// Device is what an app may use of the device that it finishes on.
type Device interface {
	// Records reads the records that were uploaded again. Scored reads those that are to be scored.
	Records() (table.Source, error)
	Scored() (table.Source, error)
	// Own returns what a detector learns from on this device. Drifts hears which columns it has found to drift.
	Own(ctx context.Context) (Own, error)
	Drifts(columns []string)
	// Projection has one of the device's own batches opened to it.
	Projection(ctx context.Context, batch int64) ([][]float64, error)
	// Publish keeps a file on the device. KeepScores keeps a page for the operator.
	Publish(name string, fill func(io.Writer) error) error
	KeepScores(number int64, page *wire.Scores) error
	// Handled counts records towards the progress of the app.
	Handled(records int)
}

// Findings are the aggregate results of an app, besides the factors.
type Findings struct {
	Tables  []Table
	Figures map[string]float64
}

// Table is one of the app's files. Each row is a label and then numbers.
type Table struct {
	File, Title string
	Header      []string
	Labels      []string
	Values      [][]float64
}

// The files that the operator fills from per-record openings.
const (
	RecordsFile  = "records.csv"
	ReducedFile  = "reduced.csv"
	ArchiveFile  = "table.fsvd"
	ScoresFile   = "scores.csv"
	AlertsFile   = "alerts.csv"
	EpisodesFile = "episodes.csv"
)

// Names lists the apps, the default first.
func Names() (names []string) {
	for _, app := range all {
		names = append(names, app.Traits().Name)
	}
	return names
}

// Having lists the apps whose traits pass a test.
func Having(trait func(Traits) bool) []string {
	return slices.DeleteFunc(Names(), func(name string) bool { return !trait(Named(name).Traits()) })
}

// Named returns an app, or the default for a name that is not among [Names].
func Named(name string) App { return all[max(0, slices.Index(Names(), name))] }

// defaults are the steps of an app that has none of its own there.
type defaults struct{}

func (defaults) Finish(context.Context, *wire.Settings, Device, *wire.Notice) error { return nil }

func (defaults) Files(*wire.Settings) []string { return nil }

func (defaults) Present(*wire.Settings, *wire.Result) (Findings, error) { return Findings{}, nil }
