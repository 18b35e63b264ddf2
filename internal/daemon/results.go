package daemon

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

const resultsDir = "results"

func (f Folder) publish(name string, fill func(io.Writer) error) error {
	if err := durable.Mkdir(f.path(resultsDir)); err != nil {
		return err
	}
	return durable.Stream(filepath.Join(f.path(resultsDir), name), 0o600, fill)
}

func (f Folder) extend(name string, more []byte) error {
	return durable.Extend(filepath.Join(f.path(resultsDir), name), more)
}

// Lookup writes one user's rows of a file of predictions.
func (f Folder) Lookup(name, user string, out io.Writer) error {
	found, err := f.scan(name, user, out)
	// A user who has rated every item has predictions, but no recommendations.
	if err == nil && !found && name != app.PredictionsFile {
		found, err = f.scan(app.PredictionsFile, user, io.Discard)
	}
	if err == nil && !found {
		err = fmt.Errorf("it has no user %q; check the name, or try another device", user)
	}
	return err
}

func (f Folder) scan(name, user string, out io.Writer) (found bool, err error) {
	file, err := os.Open(filepath.Join(f.path(resultsDir), filepath.Base(name)))
	if err != nil {
		return false, errors.New("it has no predictions; apply with --rerun")
	}
	defer func() { _ = file.Close() }()
	reader := csv.NewReader(file)
	writer := csv.NewWriter(out)
	for header := true; ; header = false {
		switch row, err := reader.Read(); {
		case errors.Is(err, io.EOF):
			writer.Flush()
			return found, writer.Error()
		case err != nil:
			return false, fmt.Errorf("%s is damaged; apply with --rerun", file.Name())
		case !header && row[0] == text.Cell(user):
			found, _ = true, writer.Write(row)
		}
	}
}
