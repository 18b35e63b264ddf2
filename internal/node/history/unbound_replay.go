package history

import (
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// replay sketches a run's records as a run of edition 0 did, in that run's columns and order.
type replay struct {
	sketch *Sketch
	// places says where this run has each of those columns. It is nil if some are lacking, and only the row numbers are then compared.
	places  []int
	values  []uint64
	earlier []*wire.Sketch
}

// newReplays returns one for each list of columns among the stored sketches that this run can be compared with.
func newReplays(stored []*wire.Sketch, fingerprint string, columns []*wire.Column) (replays []*replay) {
	names := spellings(columns)
	byPlaces := map[string]*replay{}
	for _, earlier := range stored {
		var places []int
		shares := false
		for j, name := range spellings(earlier.GetColumns()) {
			place := slices.Index(names, name)
			shares = shares || place >= 0
			if place >= 0 && columns[place].GetDecimals() == earlier.GetColumns()[j].GetDecimals() {
				places = append(places, place)
			}
		}
		if len(places) < len(earlier.GetColumns()) {
			places = nil
			if !shares || fingerprint != earlier.GetFingerprint() {
				continue
			}
		}
		key := fmt.Sprint(places)
		if byPlaces[key] == nil {
			var chosen []*wire.Column
			for _, place := range places {
				chosen = append(chosen, columns[place])
			}
			byPlaces[key] = &replay{sketch: NewSketch("", fingerprint, chosen), places: places, values: make([]uint64, len(places))}
			replays = append(replays, byPlaces[key])
		}
		byPlaces[key].earlier = append(byPlaces[key].earlier, earlier)
	}
	return replays
}

// spellings numbers the names that recur, as those of the marks of gaps do.
func spellings(columns []*wire.Column) (names []string) {
	seen := map[string]int{}
	for _, column := range columns {
		name := table.Format{}.Fields([]string{column.GetName()})[0]
		seen[name]++
		names = append(names, fmt.Sprint(seen[name], " ", name))
	}
	return names
}

func (r *replay) add(record table.Record) {
	for j, place := range r.places {
		r.values[j] = record.Values[place]
	}
	r.sketch.Add(record.Row, r.values)
}

// compare is that of imprints, as far as a sketch can tell.
func (r *replay) compare(earlier *wire.Sketch, bound int64) *apart {
	now, before := r.sketch.GetValues(), earlier.GetValues()
	if r.places == nil {
		now, before = r.sketch.GetRows(), earlier.GetRows()
	}
	for i := range min(len(now), len(before)) {
		if now[i] != 0 && now[i] == before[i] { // they have a record in common
			return &apart{rows: int64(min(countDiffering(now, before), float64(bound)))}
		}
	}
	return nil
}
