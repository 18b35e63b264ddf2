package app

import (
	"fmt"
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// publicReadings returns the columns from first up to end of a public data set.
func publicReadings(t *testing.T, name string, first, end int) *readings {
	numbers := plain.Numbers(t, plain.ReadCSV(t, testenv.Shared(t, "data/"+name), ',')[1:], first, end)
	all := &readings{}
	for i := range numbers.RawMatrix().Rows {
		all.rows = append(all.rows, numbers.RawRowView(i))
	}
	return all
}

// As in a live job, the rule knows nothing of these devices beforehand.
func TestRealSensorsThatAreOftenStillAreNotFrozen(t *testing.T) {
	testenv.Arithmetic(t)
	devices := map[string]*readings{}
	for _, name := range []string{"occupancy/datatraining.txt", "occupancy/datatest.txt"} {
		// The temperature alone, then with the humidity, and so on.
		for end := 3; end <= 8; end++ {
			devices[fmt.Sprint(name, " up to column ", end)] = publicReadings(t, name, 2, end)
		}
	}
	for server := 1; server <= 12; server++ {
		for _, part := range []string{"train", "test"} {
			name := fmt.Sprintf("asd/omi-%d_%s.csv.gz", server, part)
			devices[name] = publicReadings(t, name, 0, 19)
		}
	}
	for name, device := range devices {
		if lengths := frozenIn(t, &readings{}, device); lengths != nil {
			t.Errorf("%s has frozen episodes of %v repeats", name, lengths)
		}
		device.hold(1100, device.rows[0]...)
		if lengths := frozenIn(t, &readings{}, device); !slices.Equal(lengths, []int64{1099}) {
			t.Errorf("%s, frozen at its end, has episodes of %v repeats", name, lengths)
		}
	}
}
