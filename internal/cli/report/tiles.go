package report

import (
	"fmt"
	"strings"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// tile is one headline figure.
type tile struct{ Figure, Words string }

func counted(n int64, noun string) tile {
	number, words, _ := strings.Cut(text.Count(n, noun), " ")
	return tile{number, words}
}

// tiles have what the job set out to find. How much the components explain is a headline only where they are the result.
func tiles(r *executor.Result) []tile {
	records := "records"
	switch {
	case r.Live != nil:
		records = "records in the latest window"
	case r.Anomalies != nil:
		records = "records in the model"
	}
	devices := map[string]bool{}
	for _, device := range r.Included {
		devices[device.Name] = true
	}
	list := []tile{{text.Number(r.Records), records}, counted(int64(len(devices)-len(r.GaveNothing())), "device")}
	fit, fitted := r.Figures["r_squared"]
	switch {
	case fitted:
		list = append(list, tile{decimals(fit, 3), "R²"}, tile{significant(r.Figures["residual_standard_error"], 4), "residual standard error"})
	case r.Anomalies != nil && r.Anomalies.Released != "none":
		list = append(flagTiles(r), list...)
	case len(r.Tables) == 0:
		kept := fmt.Sprintf("%d of %d", len(r.SingularValues), len(r.Columns))
		list = append(list, tile{kept, "components kept"}, tile{percent(explained(r)), "explained"})
	}
	if r.Privacy != nil {
		list = append(list, tile{text.Number(r.Privacy.AboveNoise), "components above the noise"})
	}
	if c := r.Compression; c != nil {
		list = append(list, tile{text.Bytes(c.ArchiveBytes), "of " + text.Bytes(c.FloatBytes) + " as floats"})
	}
	return list
}

func flagTiles(r *executor.Result) []tile {
	a := r.Anomalies
	flagged := "flagged"
	if a.Counted() {
		flagged += " of " + text.Number(a.Scored)
	}
	switch {
	case r.Span != nil:
		flagged += " in this span"
	case r.Live != nil:
		flagged += " since the run began"
	}
	return []tile{counted(a.EpisodeCount, "episode"), {text.Number(a.Flagged), flagged}}
}

// explained is the share that the kept components explain together.
func explained(r *executor.Result) (sum float64) {
	for _, share := range r.Explained {
		sum += share
	}
	return sum
}
