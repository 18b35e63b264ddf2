package baseline

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Machines that stand at different values pass the cohort's census, though one record alone would have a z-score.
func TestAColumnThatIsThinOnItsDeviceGivesNoRecordAway(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var records [][]uint64
	for range 100 {
		records = append(records, []uint64{5, random.Uint64N(1000)})
	}
	records[40][0] = 6

	// recovered is the second column of that record, as the left node would read it off the Gram matrix.
	recovered := func(protect bool) (guess, secret float64) {
		s := &wire.Settings{
			App: "anomaly", Edition: wire.Edition, ProtectRecords: protect, MinCell: 3, Options: []*wire.Option{{Name: "baseline", Text: "device"}},
			Columns: []*wire.Column{{Name: "setting", Max: 1000}, {Name: "secret", Max: 1000}},
		}
		g := New(s)
		for _, record := range records {
			g.Add(record)
		}
		modeller := app.NewModeller(s, g.Baseline())
		product := 0.0
		for _, record := range records {
			z := modeller.Entered(record)
			product += z[0] * z[1]
		}
		return product / 10, modeller.Entered(records[40])[1] // one step in 100 records is ten deviations
	}
	if guess, secret := recovered(false); guess-secret > 1e-4 || secret-guess > 1e-4 {
		t.Errorf("with no protection, the product gives %g for %g", guess, secret)
	}
	if guess, _ := recovered(true); guess != 0 {
		t.Errorf("under protect_records, the product is %g", guess)
	}
}

func TestAWarmUpTakesAllThatALogHolds(t *testing.T) {
	for _, c := range []struct {
		records, columns int
		caughtUp, want   bool
	}{
		{199, 5, true, false}, {200, 5, true, true}, {5000, 5, false, false}, {200_000, 5, false, true}, {199, 4000, false, false},
	} {
		if got := Warm(c.records, c.columns, c.caughtUp); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

// The sum of a device's z-scores is 0, but for their rounding. If that followed from the data, it would name the count of ones.
func TestTheRoundingOfZScoresCountsNoRecords(t *testing.T) {
	const records, tries = 120, 200
	s := &wire.Settings{App: "anomaly", Options: []*wire.Option{{Name: "baseline", Text: "device"}}, Columns: []*wire.Column{{Name: "smoker", Max: 1}}}
	for _, ones := range []int{34, 42, 57} {
		value := func(i int) []uint64 { return []uint64{uint64(min(1, max(0, ones-i)))} }
		g := New(s)
		for i := range records {
			g.Add(value(i))
		}
		modeller := app.NewModeller(s, g.Baseline())
		var nearest, dithered float64
		for i := range records {
			nearest += math.Round(1e6 * modeller.Entered(value(i))[0])
			for range tries {
				dithered += (float64(modeller.Shared(value(i))[0]) - 1e9) / tries
			}
		}
		// The mean of so many tries has a deviation under 0.4.
		if t.Logf("%d ones: %g and %g", ones, nearest, dithered); math.Abs(nearest) < 5 || math.Abs(dithered) > 3 {
			t.Errorf("with %d ones, the sum is %g when rounded to the nearest step, and %g on average as it is shared", ones, nearest, dithered)
		}
	}
}
