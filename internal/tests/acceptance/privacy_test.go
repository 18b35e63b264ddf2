package acceptance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// protectedCopy returns one of the public jobs with protect_records.
func protectedCopy(t *testing.T, u *user, name string) string {
	path := testenv.Shared(t, "jobs/"+name+".hcl")
	job := strings.NewReplacer(`"../data`, `"`+filepath.Dir(path)+"/../data", "  columns {", "  protect_records = true\n  columns {").Replace(read(t, path))
	return plain.Write(t, filepath.Join(u.dir, name+".hcl"), job)
}

func TestBlurCostsTheDigitsLittle(t *testing.T) {
	testenv.Arithmetic(t)
	table := plain.Numbers(t, plain.ReadCSV(t, testenv.Shared(t, "data/digits/digits.csv.gz"), ','), 0, 64)
	t.Parallel()
	u := newUser(t)
	u.apply(testenv.Shared(t, "jobs/digits.hcl"), "--var", "protocol=sealed")
	exact := u.result().Compression
	u.apply(protectedCopy(t, u, "digits"), "--var", "protocol=sealed")
	u.exits(0, "decompress", filepath.Join(u.output, "table.fsvd"), "--out", "back.csv")
	got := plain.Distance(plain.Numbers(t, plain.ByRow(plain.ReadCSV(t, filepath.Join(u.dir, "back.csv"), ',')[1:]), 3, 0), table)
	blurred := u.result().Compression
	if thin := u.result().Thin; len(thin) != 2 || !slices.Contains(thin, "pixel56") {
		t.Errorf("the thin pixels are %q", thin)
	}
	t.Log("the thin pixels are", u.result().Thin)
	t.Logf("the error is %.3f, up by %.2f%%, and the archive has %d bytes in place of %d: %+v", got, 100*(got/exact.Error-1), blurred.ArchiveBytes, exact.ArchiveBytes, blurred)
	if !(got <= 1.015*570.218 && got > 1.005*570.218 && math.Abs(got/blurred.Error-1) < 0.001) || blurred.ArchiveBytes >= exact.ArchiveBytes {
		t.Error("that is not as designed")
	}
}

func TestCardioKeepsItsAUCWithRoundedScores(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	u := newUser(t)
	says(t, u.apply(protectedCopy(t, u, "cardio"), "--var", "protocol=sealed"), "three two-digit scores")
	checkCardio(t, u)
}

func TestPrivateWineHoldsTheBestVariance(t *testing.T) {
	testenv.Arithmetic(t)
	testenv.Long(t)
	job := testenv.Shared(t, "jobs/wine-private.hcl")
	z := plain.Normalize(plain.Numbers(t, plain.ReadCSV(t, testenv.Shared(t, "data/wine-quality/winequality-white.csv"), ';')[1:], 0, 11), "zscore")
	values, _ := plain.SVD(t, z)
	t.Parallel()
	u := newUser(t)
	var shares []float64
	for range 20 {
		u.apply(job, "--rerun")
		var held mat.Dense
		held.Mul(z, plain.Numbers(t, plain.ReadCSV(t, filepath.Join(u.output, "components.csv"), ',')[1:], 1, 0))
		shares = append(shares, math.Pow(mat.Norm(&held, 2)/floats.Norm(values[:3], 2), 2))
	}
	mean := stat.Mean(shares, nil)
	t.Logf("over 20 runs the components hold %.4f of the best variance, and %.4f at least", mean, slices.Min(shares))
	if !(mean >= 0.98) || u.result().Privacy.AboveNoise < 3 {
		t.Errorf("the last has %+v", u.result().Privacy)
	}
	says(t, u.exits(0, "plan", job, "--rerun"), fmt.Sprintf("takes ε from %.3g to", noise.Epsilon(20*noise.Rho(1, 1e-6), 1e-6)))
}

// TestNoCrashRepeatsOrSkipsTheNoiseOrTheSpending in package executor kills at every write. This kills real processes.
func TestKilledAgentsSpendOnce(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 13))
	u, job := newUser(t), plain.Random(random, 1500, 4, 0, 4095, 0).Job(t, "privacy { epsilon = 1 }", 1200, 200, 100)
	victims := []string{"d-0", "gateway-0", "core-0", "core-1", "core-2"}
	for _, victim := range victims {
		apply := u.start(u.applyArgs(job, "--rerun", "--json")...)
		eventually(t, "initialize", func() bool { return strings.Contains(apply.output.String(), `"name":"initialize"`) })
		time.Sleep(time.Duration(random.IntN(400)) * time.Millisecond)
		if pid := u.folder(victim).PID(); pid > 0 {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
		if status, output := apply.wait(); status != 0 {
			t.Fatal(output)
		}
	}
	says(t, u.exits(0, "plan", job, "--rerun"), fmt.Sprintf("on d[0], d[1] and d[2], this run adds ρ = 0.02436, which takes ε from %.3g to", noise.Epsilon(5*noise.Rho(1, 1e-6), 1e-6)))
}
