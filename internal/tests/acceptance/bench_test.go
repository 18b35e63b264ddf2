package acceptance

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math/big"
	mathrand "math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/parallel"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/spec"
)

// workload is a job on synthetic, uniform values, with one file for each device.
type workload struct {
	*user
	job   string
	files []string
}

func newWorkload(b *testing.B, settings string, rows, cols, bits, devices int) workload {
	random := mathrand.New(mathrand.NewPCG(6, 6))
	table := plain.Random(random, 1, cols, 0, 1<<bits-1, 0)
	w := workload{user: newUser(b), job: table.Job(b, settings, make([]int, devices)...)}
	for device := range devices {
		w.files = append(w.files, filepath.Join(filepath.Dir(w.job), fmt.Sprint(device, ".csv")))
		file, err := os.Create(w.files[device])
		if err != nil {
			b.Fatal(err)
		}
		out := bufio.NewWriter(file)
		_, _ = out.WriteString(table.Header())
		for k := range rows / devices * cols {
			_, _ = out.Write(append(strconv.AppendInt(out.AvailableBuffer(), random.Int64N(1<<bits), 10), ",\n"[(k%cols+1)/cols]))
		}
		if err := cmp.Or(out.Flush(), file.Sync(), file.Close()); err != nil {
			b.Fatal(err)
		}
	}
	return w
}

func timed(do func()) float64 {
	began := time.Now()
	do()
	return time.Since(began).Seconds()
}

// whole times a first apply, from no state to results on disk.
func (w workload) whole(more ...string) (seconds float64, p *process) {
	_ = os.RemoveAll(w.state)
	seconds = timed(func() {
		p = w.start(w.applyArgs(w.job, append(more, "--json")...)...)
		if status, output := p.wait(); status != 0 {
			w.t.Fatal(output[max(0, len(output)-2000):])
		}
	})
	return seconds, p
}

const numpyScript = `
import json, sys, numpy
table = numpy.vstack([numpy.loadtxt(path, delimiter=",", skiprows=1) for path in sys.argv[1:]])
print(json.dumps(numpy.linalg.svd(table, compute_uv=False).tolist()))
sys.exit("openblas" not in open("/proc/self/maps").read())`

// numpy times the job with no privacy, and checks the last apply against it.
func (w workload) numpy() float64 {
	var output []byte
	var err error
	seconds := timed(func() {
		output, err = exec.CommandContext(w.t.Context(), "/usr/bin/python3", append([]string{"-c", numpyScript}, w.files...)...).Output()
	})
	var values []float64
	if err != nil || json.Unmarshal(output, &values) != nil {
		w.t.Fatalf("it needs Debian's python3-numpy, on libopenblas0-pthread (%v)", err)
	}
	plain.SameValues(w.t, plain.Values(w.t, w.output), values)
	return seconds
}

// figures reports the median of each over the benchmark's rounds.
type figures map[string][]float64

func (f figures) add(name string, value float64) { f[name] = append(f[name], value) }

func (f figures) report(b *testing.B) {
	b.ReportMetric(0, "ns/op")
	for name, values := range f {
		slices.Sort(values)
		b.ReportMetric(values[len(values)/2], name)
	}
}

// estimates adds the plan's figures over those measured, for the role that is furthest off.
func (f figures) estimates(p *process, result *executor.Result) {
	bytes, cpu := map[spec.Role]float64{}, map[spec.Role]float64{}
	for _, n := range result.Nodes {
		bytes[n.Role], cpu[n.Role] = bytes[n.Role]+float64(n.BytesSent), cpu[n.Role]+n.CPUSeconds
	}
	further := func(a, b float64) float64 {
		if max(a, 1/a) > max(b, 1/b) {
			return a
		}
		return b
	}
	worstBytes, worstCPU := 1.0, 1.0
	for _, cost := range p.events(executor.EventPlan)[0].Plan.Estimate.Costs {
		worstBytes, worstCPU = further(worstBytes, float64(cost.Bytes)/bytes[cost.Role]), further(worstCPU, cost.CPU.Seconds()/cpu[cost.Role])
		p.t.Logf("%-9s bytes %d for %.0f, CPU %.3f s for %.3f", cost.Role, cost.Bytes, bytes[cost.Role], cost.CPU.Seconds(), cpu[cost.Role])
	}
	f.add("estimated/real-bytes", worstBytes)
	f.add("estimated/real-CPU", worstCPU)
}

func peakMiB(result *executor.Result) (peak float64) {
	for _, n := range result.Nodes {
		peak = max(peak, float64(n.PeakMemory)/(1<<20))
	}
	return peak
}

// The paper's own work at 2048 bits is 4,800 exponentiations mod n², here on all cores.
func BenchmarkPaillierBesideThePaper(b *testing.B) {
	w, f := newWorkload(b, "", 150, 150, 4, 10), figures{}
	n, _ := rand.Prime(rand.Reader, 2048)
	square := new(big.Int).Mul(n, n)
	base, _ := rand.Int(rand.Reader, square)
	theirs := timed(func() { parallel.For(4800, func(int) { new(big.Int).Exp(base, n, square) }) })
	for b.Loop() {
		ours, p := w.whole()
		f.add("apply-s", ours)
		f.add("paper-s", theirs)
		f.add("times-faster", theirs/ours)
		f.estimates(p, w.result())
	}
	f.report(b)
}

const sealed = `protocol = "sealed"`

// with returns the workload under other settings, on the same files.
func (w workload) with(settings string) workload {
	job := filepath.Join(filepath.Dir(w.job), fmt.Sprintf("%x.hcl", sha256.Sum256([]byte(settings))))
	w.job = plain.Write(w.t, job, strings.Replace(read(w.t, w.job), `job "test" {`, `job "test" {`+"\n"+settings, 1))
	return w
}

// released is the workload for the program of the first release.
func (w workload) released() workload {
	w.user = w.withRelease(firstRelease)
	return w
}

func BenchmarkTallBesideNumpy(b *testing.B) {
	files := newWorkload(b, "", 1_000_000, 32, 12, 4)
	for _, protocol := range []string{"paillier", "sealed"} {
		b.Run(protocol, func(b *testing.B) {
			w, f := files.with(fmt.Sprintf("protocol = %q", protocol)), figures{}
			for b.Loop() {
				checked, _ := w.with("verify = true").whole()
				ours, p := w.whole()
				theirs := w.numpy()
				f.add("apply-s", ours)
				f.add("numpy-s", theirs)
				f.add("times-numpy", ours/theirs)
				f.add("verify-times", checked/ours)
				f.add("peak-MiB", peakMiB(w.result()))
				f.add("device-kB", float64(w.result().Nodes[slices.IndexFunc(w.result().Nodes, func(n executor.NodeStatus) bool { return n.Role == spec.Device })].BytesSent)/1000)
				f.estimates(p, w.result())
			}
			f.report(b)
		})
	}
}

func BenchmarkTenTimesTheRows(b *testing.B) {
	small, large := newWorkload(b, "", 1_000_000, 32, 12, 4), newWorkload(b, "", 10_000_000, 32, 12, 4)
	for _, protocol := range []string{"paillier", "sealed"} {
		b.Run(protocol, func(b *testing.B) {
			settings, f := fmt.Sprintf("protocol = %q", protocol), figures{}
			for b.Loop() {
				tenth, _ := small.with(settings).whole()
				ours, _ := large.with(settings).whole()
				f.add("apply-s", ours)
				f.add("times-1M", ours/tenth)
				f.add("peak-MiB", peakMiB(large.result()))
				f.add("peak-MiB-1M", peakMiB(small.result()))
			}
			f.report(b)
		})
	}
}

// besideRelease adds one round of the first release, and one of this with more settings.
func (f figures) besideRelease(w workload, settings string) (ours float64) {
	theirs, _ := w.released().whole()
	ours, p := w.with(settings).whole()
	f.add("apply-s", ours)
	f.add("released-s", theirs)
	f.add("times-faster", theirs/ours)
	f.estimates(p, w.result())
	return ours
}

func BenchmarkBesideTheFirstRelease(b *testing.B) {
	for _, c := range []struct {
		name, settings, ours      string
		rows, cols, bits, devices int
	}{
		{"records", sealed, `upload = "records"`, 1_000_000, 32, 12, 4},
		{"wide", sealed + "\nrank = 20", "", 2000, 1000, 12, 4},
		{"paillier", "", "", 150, 150, 4, 10},
	} {
		b.Run(c.name, func(b *testing.B) {
			w, f := newWorkload(b, c.settings, c.rows, c.cols, c.bits, c.devices), figures{}
			for b.Loop() {
				if ours := f.besideRelease(w, c.ours); c.name == "wide" {
					f.add("times-numpy", ours/w.numpy())
					f.add("factoring-%", 100*w.result().Phases[4].Seconds/ours)
				}
			}
			f.report(b)
		})
	}
}

func BenchmarkStartUp(b *testing.B) {
	w, f := newWorkload(b, "", 100, 4, 12, 3), figures{}
	for b.Loop() {
		f.besideRelease(w, "")
	}
	f.report(b)
}

func BenchmarkPlanOfALargeFleet(b *testing.B) {
	small, large, f := newWorkload(b, "", 1000, 8, 8, 1000), newWorkload(b, "", 10_000, 8, 8, 10_000), figures{}
	for b.Loop() {
		thousand, tenThousand := timed(func() { small.exits(0, "plan", small.job) }), timed(func() { large.exits(0, "plan", large.job) })
		f.add("plan-10k-s", tenThousand)
		f.add("times-1k", tenThousand/thousand)
	}
	f.report(b)
}

func BenchmarkDryRunOfAThousandDevices(b *testing.B) {
	for _, protocol := range []string{"paillier", "sealed"} {
		b.Run(protocol, func(b *testing.B) {
			w, f := newWorkload(b, fmt.Sprintf("protocol = %q", protocol), 1000, 8, 5, 1000), figures{}
			for b.Loop() {
				seconds, p := w.whole("--dry-run")
				if !strings.Contains(p.output.String(), `"records":1000,"numerical_rank":8`) {
					b.Fatal("not all records arrived")
				}
				f.add("apply-s", seconds)
				f.add("peak-MiB", float64(p.command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1024) // in KiB on Linux
			}
			f.report(b)
		})
	}
}
