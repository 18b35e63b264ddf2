package baseline

import (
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
