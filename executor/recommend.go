package executor

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// devicesDir is where a dry run, which has no devices, puts their files.
const devicesDir = "devices"

// awaitPredictions fetches nothing: predictions stay on the devices.
func (c *collecting) awaitPredictions(ctx context.Context) error {
	return c.fromDevices(ctx, func(n *node) error {
		simulated, ok := n.host.(*memoryHost)
		if !ok {
			return nil
		}
		for _, name := range []string{wire.PredictionsFile, wire.RecommendationsFile} {
			content, _ := simulated.published.Get(name)
			file, err := c.files.Create(path.Join(devicesDir, slug(n.Name), name))
			if err != nil {
				return outputError{err}
			}
			_, _ = file.Write(content)
		}
		return nil
	})
}

// Prediction is what one user would make of one item.
type Prediction struct {
	User   string  `json:"user"`
	Item   string  `json:"item"`
	Rating float64 `json:"prediction"`
	// Rated says that the user has rated the item already.
	Rated bool `json:"rated,omitempty"`
}

// Recommend reads a user's best unrated items from that user's device, best first.
// Given an item, it returns the prediction for that one.
func (w *Workspace) Recommend(ctx context.Context, device, user, item string) ([]Prediction, error) {
	n, err := w.find(device)
	switch run := w.state.Run; {
	case err != nil:
		return nil, err
	case run == nil || run.Status != state.Done && run.Status != state.Collected:
		return nil, errors.New(`the job's latest run has not finished; run "fogsvd apply"`)
	case run.Plan.Job.App != spec.AppRecommend:
		return nil, fmt.Errorf("the job's app is %s, and only app recommend makes predictions", run.Plan.Job.App)
	case n.Role != spec.Device:
		return nil, fmt.Errorf("%s is the %s, and predictions are on devices alone", n.Name, n.Role)
	case slices.Contains(run.Absent, n.Name):
		return nil, fmt.Errorf("%s was absent from the latest run; bring it back, and apply with --rerun", n.Name)
	}
	file := wire.RecommendationsFile
	if item != "" {
		var items []string
		for _, column := range w.Job().Columns {
			items = append(items, column.Name)
		}
		if file = wire.PredictionsFile; !slices.Contains(items, item) {
			return nil, fmt.Errorf("the job has no item %q.%s", item, text.Suggest(item, items))
		}
	}
	found, err := n.host.lookup(ctx, file, user)
	if err != nil {
		return nil, nodeError{n, err}
	}
	rows, err := csv.NewReader(bytes.NewReader(found)).ReadAll()
	list := []Prediction{}
	for _, row := range rows {
		if len(row) == 4 && (item == "" || row[1] == text.Cell(item)) {
			rating, _ := strconv.ParseFloat(row[2], 64)
			list = append(list, Prediction{user, text.Uncell(row[1]), rating, row[3] == "true"})
		}
	}
	if err == nil {
		w.emit(Event{Type: EventPredictions, Predictions: list})
	}
	return list, err
}
