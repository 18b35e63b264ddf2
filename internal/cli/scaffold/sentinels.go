package scaffold

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/cli/survey"
)

// sentinels are what loggers and sensors write when they have no reading.
var sentinels = []float64{
	-99, -99.9, -99.99, -127, -200, -888, -888.8, -999, -999.25, -999.9, -999.99, -6999, -7999, -8888, -9998, -9999, -9999.9, -9999.99, -99999, -999999,
	-327.68, -3276.8, -32767, -32768, -2147483648, 327.67, 655.35, 999, 999.9, 999.99, 3276.7, 6553.5, 6999, 7999, 9999, 9999.9, 32767, 65535, 99999, 999999,
	2147483647, 4294967295, 9.9e37, 9.91e37, -9.9e37,
}

func isSentinel(x float64) bool { return slices.Contains(sentinels, x) }

// findSentinels adds to the missing values those that lie far from all readings of some column. It reports whether there were any.
func (d *Draft) findSentinels() (found bool) {
	for _, p := range d.Columns {
		low, high := slices.IndexFunc(p.Lowest, isReading), slices.IndexFunc(p.Highest, isReading)
		if low < 0 || high < 0 {
			continue
		}
		least, most := p.Lowest[low], p.Highest[high]
		for _, x := range slices.Concat(p.Lowest[:low], p.Highest[:high]) {
			if x < 0 && least >= 0 || max(least-x, x-most) > most-least {
				found = d.addSentinel(x, p) || found
			}
		}
	}
	if !found {
		d.doubtExtremes()
	}
	return found
}

func isReading(x float64) bool { return !isSentinel(x) }

func (d *Draft) addSentinel(x float64, in *survey.Profile) bool {
	spelled := strconv.FormatFloat(x, 'g', 12, 64)
	if slices.Contains(d.Format.Missing, spelled) || slices.Contains(d.Include, in.Name) {
		return false
	}
	d.Format.Missing = append(d.Format.Missing, spelled)
	d.warn("{} lies far from the other values of {}, so it is taken for a missing one. If it is a reading, take it out of the job's missing, and widen the range.", spelled, strconv.Quote(in.Name))
	for _, p := range d.Columns {
		if p.Min < x && x < p.Max && !isSentinel(p.Min) && !isSentinel(p.Max) {
			d.warn("{} could be a reading of {}, where it counts as missing too.", spelled, strconv.Quote(p.Name))
			break
		}
	}
	return true
}

// doubtExtremes warns of the first value that could be a sentinel of another spelling.
func (d *Draft) doubtExtremes() {
	for _, p := range d.Columns {
		if len(p.Lowest) < 4 || p.Values < trendValues {
			continue
		}
		span := p.Highest[1] - p.Lowest[1]
		for _, end := range [][]float64{p.Lowest, p.Highest} {
			if math.Abs(end[0]-end[1]) > 10*span {
				d.warn("{} lies far from the other values of {}, and widens its range. If it stands for no value, start again with --missing.", fmt.Sprint(end[0]), strconv.Quote(p.Name))
				return
			}
		}
	}
}
