package neighbours

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/spec"
)

// cohort is what layer 2 holds before its noise.
type cohort struct {
	settings *wire.Settings
	gram     *sharing.Gram
	records  int64
	usable   int64
}

func newCohort(s *wire.Settings) *cohort {
	s.ValueBits = int32(terms.ValueBits(s))
	return &cohort{settings: s, gram: sharing.NewGram(len(s.GetColumns()))}
}

// upload adds one device's rows, which are in the columns' own units. A nil row is unusable.
func (c *cohort) upload(rows [][]float64) {
	summary := app.NewSummary(c.settings)
	values := make([]uint64, len(c.settings.GetColumns()))
	for _, row := range rows {
		table.MakeVoid(values)
		for j, x := range row {
			column := c.settings.GetColumns()[j]
			step := int64(math.Round(x * math.Pow10(int(column.GetDecimals()))))
			values[j] = uint64(max(column.GetMin(), min(step, column.GetMax())) - column.GetMin())
		}
		summary.Add(values)
	}
	c.gram.Add(summary.Gram())
	c.usable += summary.Usable()
	if c.settings.PerDevice() {
		c.records++
	} else {
		c.records += int64(len(rows))
	}
}

// open adds the noise of three nodes, and decomposes.
func (c *cohort) open(t *testing.T, run int) *wire.Result {
	privacy := app.PrivacyOf(c.settings)
	sums := app.Sums{Gram: sharing.NewGram(len(privacy.Centers)), Records: c.records, Cohorts: 1, Usable: c.usable * apps.CountUnit}
	sums.Gram.Add(c.gram)
	for node := range wire.Layer2 {
		seed := sharing.Seed{byte(run), byte(node)}
		noise, err := privacy.Noise(seed, 1)
		must(t, err)
		sums.Gram.Add(noise)
		count, err := privacy.CountNoise(seed, 1)
		must(t, err)
		sums.Usable += count
	}
	outcome, err := app.Decompose(c.settings, sums)
	must(t, err)
	return outcome.GetResult()
}

// covers says that each slope is within two of its stated errors.
func covers(result *wire.Result, slopes ...float64) bool {
	fitted := result.GetFitted()
	for i, want := range slopes {
		if math.Abs(fitted["coefficients"].GetValues()[1+i]-want) > 2*fitted["standard_errors"].GetValues()[1+i] {
			return false
		}
	}
	return true
}

func rowsOf(m *mat.Dense) (rows [][]float64) {
	for i := range m.RawMatrix().Rows {
		rows = append(rows, m.RawRowView(i))
	}
	return rows
}

func TestTheSharedRegressionIsWithinTwoStatedErrors(t *testing.T) {
	dir := testenv.Shared(t, "cases/exports/private-regression")
	job, err := spec.Load(filepath.Join(dir, "job.hcl"), spec.Inputs{})
	must(t, err)
	c := newCohort(job.Encode())
	c.upload(rowsOf(plain.Numbers(t, plain.ReadCSV(t, filepath.Join(dir, "data.csv"), ',')[1:], 0, 3)))
	covered := 0
	var slopes []float64
	for run := range 100 {
		result := c.open(t, run)
		if covers(result, 0.7842387, 0.5047246) {
			covered++
		}
		slopes = append(slopes, result.GetFitted()["coefficients"].GetValues()[1])
	}
	t.Logf("both slopes are within two errors in %d of 100 runs; the first is %.4f ± %.4f", covered, stat.Mean(slopes, nil), stat.StdDev(slopes, nil))
	if covered < 85 {
		t.Fail()
	}
}

func TestAPrivateRegressionIsWithinTwoStatedErrorsOfTheTruth(t *testing.T) {
	normal := (*rand.Rand).NormFloat64
	for name, data := range map[string]struct {
		draw             func(*rand.Rand) float64
		offset, residual float64
		unusable         int
	}{
		"normal":            {normal, 0, 0.5, 0},
		"a weak fit":        {normal, 0, 1, 0},
		"skewed":            {func(r *rand.Rand) float64 { return r.ExpFloat64() - 1 }, 0, 0.5, 0},
		"scales too small":  {func(r *rand.Rand) float64 { return 1.5 * r.NormFloat64() }, 0, 0.5, 0},
		"centers are off":   {normal, 0.5, 0.5, 0},
		"a third is unused": {normal, 0.5, 0.5, 2000},
	} {
		s := newMember(t, Shapes[0], `app = "regress"
target = "y"
privacy { epsilon = 4 }
columns {
  names    = ["a", "b", "y"]
  min      = -20
  max      = 20
  decimals = 3
  center   = 0
  scale    = 1
}`).Settings
		random := rand.New(rand.NewPCG(21, 23))
		covered := 0
		for run := range 100 {
			rows := make([][]float64, data.unusable)
			for range 4000 {
				a, b := data.draw(random), data.draw(random)
				rows = append(rows, []float64{a + data.offset, b, 0.7*a - 0.4*b - data.offset + data.residual*random.NormFloat64()})
			}
			c := newCohort(s)
			c.upload(rows)
			if covers(c.open(t, run), 0.7, -0.4) {
				covered++
			}
		}
		// Two honest intervals both hold in 91 runs of 100.
		t.Logf("%s: %d of 100", name, covered)
		if covered < 82 {
			t.Fail()
		}
	}
}

// household draws from 20 to 219 days of six readings. Its size drives all of them, and the day's weather two against two.
func household(random *rand.Rand) (days [][]float64) {
	size := random.NormFloat64()
	for range 20 + random.IntN(200) {
		weather := random.NormFloat64()
		var day []float64
		for _, heating := range []float64{0.6, 0.6, -0.6, -0.6, 0, 0} {
			day = append(day, 0.7*size+heating*weather+0.4*random.NormFloat64())
		}
		days = append(days, day)
	}
	return days
}

func TestTwoThousandHouseholdsShowTheirComponents(t *testing.T) {
	const households, columns, runs = 2000, 6, 41
	c := newCohort(newMember(t, Shapes[0], `normalize = "center"
rank = 2
privacy {
  epsilon = 1
  unit    = "device"
}
columns {
  names    = ["a", "b", "c", "d", "e", "f"]
  min      = -10
  max      = 10
  decimals = 3
  center   = 0
  scale    = 1
}`).Settings)
	random := rand.New(rand.NewPCG(21, 24))
	var values, weights []float64
	for range households {
		days := household(random)
		c.upload(days)
		values = append(values, slices.Concat(days...)...)
		weights = append(weights, slices.Repeat([]float64{1 / float64(len(days))}, len(days))...)
	}
	var plainPCA stat.PC
	plainPCA.PrincipalComponents(mat.NewDense(len(weights), columns, values), weights)
	var want mat.Dense
	plainPCA.VectorsTo(&want)
	for k, variance := range plainPCA.VarsTo(nil)[:2] {
		var angles, ratios []float64
		for run := range runs {
			result := c.open(t, run)
			got := mat.NewDense(columns, 2, result.GetComponents())
			angles = append(angles, math.Acos(min(1, math.Abs(mat.Dot(got.ColView(k), want.ColView(k)))))*180/math.Pi)
			ratios = append(ratios, result.GetValues()[k]/math.Sqrt(variance*(households-1)))
		}
		slices.Sort(angles)
		slices.Sort(ratios)
		t.Logf("component %d is off by %.1f° in the median and %.1f° at worst, and has %.2f of its singular value", k+1, angles[runs/2], angles[runs-1], ratios[runs/2])
		if angles[runs/2] > 5 || math.Abs(ratios[runs/2]-1) > 0.25 {
			t.Fail()
		}
	}
}
