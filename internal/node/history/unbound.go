package history

import (
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Runs of edition 0 compare sketches of whole records. Those that are under way still do, and later runs are compared with theirs.

const sketchPrefix = "sketch-"

// buckets is enough to count differences up to four times the most columns.
const buckets = 1 << 13

// Sketch sums the hashes of a device's records into buckets. The buckets in which
// two sketches differ count the records that only one of them has.
type Sketch struct {
	*wire.Sketch
	// A record's hash is origin plus its values times these weights.
	weights []uint64
	origin  uint64
}

// NewSketch begins that of one run, over the file with that fingerprint.
func NewSketch(run, fingerprint string, columns []*wire.Column) *Sketch {
	s := &Sketch{Sketch: &wire.Sketch{Run: run, Fingerprint: fingerprint, Values: make([]uint32, buckets), Rows: make([]uint32, buckets)}}
	for j, column := range columns {
		s.Columns = append(s.Columns, &wire.Column{Name: column.GetName(), Decimals: column.GetDecimals()})
		s.weights = append(s.weights, mix(uint64(j))|1)
		s.origin += s.weights[j] * uint64(column.GetMin())
	}
	return s
}

// mix is the step of SplitMix64.
func mix(word uint64) uint64 {
	hash := (word + 0x9e3779b97f4a7c15) * 0xbf58476d1ce4e5b9
	hash = (hash ^ hash>>27) * 0x94d049bb133111eb
	return hash ^ hash>>31
}

// Add takes a record as it is encoded. Its hash does not depend on the ranges.
func (s *Sketch) Add(row int64, values []uint64) {
	hash, weights := s.origin, s.weights[:len(values)]
	for j, value := range values {
		hash += value * weights[j]
	}
	hash = mix(hash)
	s.Values[hash%buckets] += uint32(hash>>32) | 1
	hash = mix(uint64(row))
	s.Rows[hash%buckets] += uint32(hash>>32) | 1
}

// difference compares the values if the columns are the same, and else the rows if the
// file is. Other records in other columns have nothing in common.
func (s *Sketch) difference(earlier *wire.Sketch) float64 {
	names := map[string]bool{}
	for _, column := range earlier.GetColumns() {
		names[column.GetName()] = true
	}
	switch {
	case slices.EqualFunc(s.Columns, earlier.GetColumns(), func(a, b *wire.Column) bool { return proto.Equal(a, b) }):
		return countDiffering(s.Values, earlier.GetValues())
	case s.Fingerprint == earlier.GetFingerprint() && slices.ContainsFunc(s.Columns, func(c *wire.Column) bool { return names[c.GetName()] }):
		return countDiffering(s.Rows, earlier.GetRows())
	}
	return math.Inf(1)
}

// countDiffering allows for records that share a bucket.
func countDiffering(a, b []uint32) float64 {
	differing := 0.0
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] {
			differing++
		}
	}
	return math.Round(-buckets * math.Log1p(-differing/buckets))
}

// CompareRecords keeps a device's sketch, and returns how far it is from each of the latest ones, up to a bound.
func (h History) CompareRecords(sketch *Sketch, most int64) (differences []*wire.Difference, err error) {
	_, stored, err := load[*wire.Sketch](h.Store, sketchPrefix)
	if err != nil {
		return nil, err
	}
	earlier := slices.DeleteFunc(slices.Clone(stored), func(other *wire.Sketch) bool { return other.GetRun() == sketch.GetRun() })
	for _, other := range earlier[max(0, len(earlier)-ComparedRuns-1):] {
		differences = append(differences, &wire.Difference{Run: other.GetRun(), Records: int64(min(sketch.difference(other), float64(most)))})
	}
	if len(earlier) < len(stored) {
		return differences, nil
	}
	return differences, h.push(sketchPrefix, sketch.Sketch, h.KeepsAll)
}

// NearestCohort returns the fewest records, but for none, by which a cohort differs from one
// that this layer-2 node has opened before. It returns 0 if that is not under the bound.
// reports has what each device of the cohort said of itself.
func (h History) NearestCohort(run string, cohort *wire.Cohort, reports map[string][]*wire.Difference, under int64) (int64, error) {
	_, earlier, err := load[*wire.Opened](h.Store, cohortPrefix)
	nearest := under
	for _, opened := range earlier {
		if records := differ(opened, cohort, reports); records > 0 && opened.GetRun() != run {
			nearest = min(nearest, records)
		}
	}
	return nearest % under, err
}

func differ(opened *wire.Opened, cohort *wire.Cohort, reports map[string][]*wire.Difference) (records int64) {
	before := map[string]int64{}
	for _, span := range opened.GetCohort().GetSpans() {
		before[span.GetDevice()] = span.GetRecords()
	}
	for _, span := range cohort.GetSpans() {
		had, has := before[span.GetDevice()], span.GetRecords()
		delete(before, span.GetDevice())
		// The counts alone show this much, also of a run that the device has forgotten.
		changed := max(had-has, has-had)
		for _, report := range reports[span.GetDevice()] {
			if report.GetRun() == opened.GetRun() {
				changed = max(changed, min(report.GetRecords(), had+has))
			}
		}
		records += changed
	}
	for _, had := range before {
		records += had
	}
	return records
}
