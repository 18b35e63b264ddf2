// Package results writes a job's result files, which docs/results.md describes. It is handed
// what has been fetched, and knows nothing of nodes, plans or the state.
//
// A run's files are added to a [Set], and appear together or not at all. [SaveAlerts] and
// [SaveWindows] add to a live job's files when there is no whole result to write.
//
// Package executor exports types with the same fields as [Score], [Episode], [Window],
// [Compression] and [Prediction], and converts them, so the compiler keeps each pair alike.
package results

import (
	"errors"
	"io"
	"path"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/operator/model"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// devicesDir is where a dry run puts the files of its devices, which end with it.
const devicesDir = "devices"

// Check tells before a run whether all of its files could be written to dir.
func Check(dir string, settings *wire.Settings) error {
	names := []string{outdir.Index, modelFile(dir), app.ValuesFile, app.ComponentsFile}
	for _, name := range app.Named(settings.GetApp()).Files(settings) {
		if name == app.EpisodesFile {
			name = episodesFile(dir)
		}
		names = append(names, name)
	}
	if settings.Live() {
		names = append(names, windowsFile)
	}
	return outdir.Check(dir, names)
}

func modelFile(dir string) string { return outdir.Beside(dir, model.File) }

// Set is the files of one result, on their way into a folder.
type Set struct {
	dir   string
	files *outdir.Staging
}

// Begin starts a set for dir. If dir is empty, the files are discarded. The caller closes the set.
func Begin(dir string) (*Set, error) {
	files, err := outdir.Stage(dir)
	if err != nil {
		return nil, err
	}
	return &Set{dir: dir, files: files}, nil
}

// Close removes whatever has not been committed.
func (s *Set) Close() { s.files.Close() }

func (s *Set) add(name string, fill func(io.Writer) error) error {
	file, err := s.files.Create(name)
	if err != nil {
		return err
	}
	return fill(file)
}

func (s *Set) addBytes(name string, content []byte) error {
	return s.add(name, func(file io.Writer) error {
		_, err := file.Write(content)
		return err
	})
}

// beginTable adds a CSV file, which the caller fills and flushes.
func (s *Set) beginTable(name string, header ...string) (*csvout.Table, error) {
	file, err := s.files.Create(name)
	if err != nil {
		return nil, err
	}
	return csvout.NewTable(file, header...), nil
}

// AddAggregates adds the singular values, the components, and the tables that the app has fitted.
func (s *Set) AddAggregates(settings *wire.Settings, outcome *wire.Result) error {
	tables, err := app.Aggregates(settings, outcome)
	if err != nil {
		return err
	}
	for _, table := range tables {
		if err := s.add(table.File, table.Write); err != nil {
			return err
		}
	}
	return nil
}

// AddModel adds model.json.
func (s *Set) AddModel(m *model.Model) error { return s.add(modelFile(s.dir), m.Write) }

// AddDeviceFiles adds what one device of a dry run has published, in a folder of that name.
func (s *Set) AddDeviceFiles(folder string, files map[string][]byte) error {
	for name, content := range files {
		if err := s.addBytes(path.Join(devicesDir, folder, name), content); err != nil {
			return err
		}
	}
	return nil
}

// Complete takes over the windows and alerts of earlier runs, unless the set has its own.
// It returns the sorted names of all its files, which the index must list.
func (s *Set) Complete() ([]string, error) {
	if err := errors.Join(s.files.Carry(windowsFile), s.files.Carry(app.AlertsFile)); err != nil {
		return nil, err
	}
	// Episodes outlast their run only together with the alerts that they sum up.
	if slices.Contains(s.files.Names(), app.AlertsFile) {
		if err := s.files.Carry(episodesFile(s.dir)); err != nil {
			return nil, err
		}
	}
	names := s.files.Names()
	slices.Sort(names)
	return names, nil
}

// Commit adds the index, which is the content of result.json, and puts all the files in place.
func (s *Set) Commit(index []byte) error {
	if err := s.addBytes(outdir.Index, index); err != nil {
		return err
	}
	return s.files.Commit()
}
