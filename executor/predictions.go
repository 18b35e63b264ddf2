package executor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/spec"
)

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
	o := w.operator
	n, err := o.find(device)
	switch run := o.state.Run; {
	case err != nil:
		return nil, err
	case run == nil || run.Status != state.Done && run.Status != state.Collected:
		return nil, errors.New(`the job's latest run has not finished; run "fogsvd apply"`)
	case !app.Named(run.Plan.Job.App).Traits().OnRatings:
		return nil, fmt.Errorf("the job's app is %s, and only app recommend makes predictions", run.Plan.Job.App)
	case n.Role != spec.Device:
		return nil, fmt.Errorf("%s is the %s, and predictions are on devices alone", n.Name, n.Role)
	case slices.Contains(run.Absent, n.Name):
		return nil, fmt.Errorf("%s was absent from the latest run; bring it back, and apply with --rerun", n.Name)
	}
	file := app.RecommendationsFile
	if item != "" {
		var items []string
		for _, column := range w.Job().Columns {
			items = append(items, column.Name)
		}
		file = app.PredictionsFile
		if !slices.Contains(items, item) {
			return nil, fmt.Errorf("the job has no item %q.%s", item, text.Suggest(item, items))
		}
	}
	reader, ok := n.host.(host.Reader)
	if !ok {
		return nil, nodeError{n, errors.New("its predictions stay with its owner, who can read them there")}
	}
	found, err := reader.Lookup(ctx, file, user)
	if err != nil {
		return nil, nodeError{n, err}
	}
	parsed, err := results.ParsePredictions(found, user, item)
	list := []Prediction{}
	if err != nil {
		return list, err
	}
	for _, prediction := range parsed {
		list = append(list, Prediction(prediction))
	}
	o.reporter.emit(Event{Type: EventPredictions, Predictions: list})
	return list, nil
}
