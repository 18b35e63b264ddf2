package executor

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

func eachProtocol(t *testing.T, test func(t *testing.T, protocol string)) {
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			test(t, protocol)
		})
	}
}

func TestAnomalyScoresMatchThePlainMethod(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		table := plain.Random(rand.New(rand.NewPCG(6, 6)), 45, 5, -5000, 5000, 2)
		r, result := record(t, table.Job(t, protocolSettings(protocol)+"app = \"anomaly\"\nrank = 2\noversample = 0.3", 10, 15, 20))
		got := plain.Numbers(t, plain.ReadCSV(t, filepath.Join(result.Dir, "scores.csv"), ',')[1:], 3, 6)
		if want := plain.Scores(t, table.Normalized("none"), table.Normalized("none"), 2, 0.3); !mat.EqualApprox(got, want, 1e-10) {
			t.Errorf("the scores are off by %g", plain.Distance(got, want))
		}
		r.expect(t, "a score", binary.LittleEndian.AppendUint64(nil, math.Float64bits(got.At(0, 0))), wire.Operator)
		r.expect(t, "the model", binary.LittleEndian.AppendUint64(nil, math.Float64bits(result.Means[0])), wire.Left, wire.Operator)
	})
}

func TestASecondFileIsScoredWhateverItsRange(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(7, 7))
	table, next := plain.Random(random, 60, 4, 0, 999, 1), plain.Random(random, 3, 4, 0, 999, 1)
	next.Rows[1][2] = -7000
	job := table.Job(t, "app = \"anomaly\"\nprotocol = \"sealed\"\nrank = 3", 20, 20, 20)
	source, _ := os.ReadFile(job)
	plain.Write(t, job, strings.Replace(string(source), `{ path = "${count.index}.csv" }`, "{\npath = \"${count.index}.csv\"\nscore = \"next/${count.index}.csv\"\n}", 1))
	next.Deal(t, filepath.Join(filepath.Dir(job), "next"), 1, 1, 1)
	result := dryRun(t, job)
	got := plain.Numbers(t, plain.ReadCSV(t, filepath.Join(result.Dir, "scores.csv"), ',')[1:], 3, 6)
	if want := plain.Scores(t, table.Normalized("none"), next.Normalized("none"), 3, 0.1); !mat.EqualApprox(got, want, 1e-10) ||
		result.Records != 60 || result.Anomalies.Top[0].Device != "d[1]" {
		t.Errorf("got %v and %+v", mat.Formatted(got), result.Anomalies)
	}
}

func TestCompressionComesBackInOriginalUnits(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		table := plain.Random(rand.New(rand.NewPCG(8, 8)), 30, 4, 1e6, 2e6, 3)
		result := dryRun(t, table.Job(t, protocolSettings(protocol)+"app = \"compress\"\nnormalize = \"zscore\"", 10, 10, 10))
		var out bytes.Buffer
		archive := filepath.Join(result.Dir, "table.fsvd")
		if err := Decompress(archive, &out); err != nil {
			t.Fatal(err)
		}
		back := plain.ReadCSV(t, plain.Write(t, filepath.Join(t.TempDir(), "back.csv"), out.String()), ',')
		plain.SameTable(t, plain.Numbers(t, back[1:], 3, 0), table.Normalized("none"))
		var reduced mat.Dense
		reduced.Mul(table.Normalized("zscore"), mat.NewDense(4, 4, slices.Concat(result.Components...)))
		plain.SameTable(t, plain.Numbers(t, plain.ReadCSV(t, filepath.Join(result.Dir, "reduced.csv"), ',')[1:], 3, 0), &reduced)
		if info, _ := os.Stat(archive); info.Size() != result.Compression.ArchiveBytes || result.Compression.Ratio != 960/float64(info.Size()) {
			t.Errorf("an archive of %d bytes is reported as %+v", info.Size(), result.Compression)
		}
	})
}

func TestPredictionsReachTheirDeviceAlone(t *testing.T) {
	data := testenv.Shared(t, "data/restaurant/rating_final.csv")
	want := plain.Predictions(t, plain.ReadCSV(t, data, ',')[1:], 10)
	eachProtocol(t, func(t *testing.T, protocol string) {
		if protocol != "sealed" {
			testenv.Long(t)
		}
		r, result := record(t, plain.RestaurantJob(t, data, protocolSettings(protocol)))
		files, _ := filepath.Glob(filepath.Join(result.Dir, "devices", "*", "predictions.csv"))
		t.Logf("predictions within %.1e", plain.SamePredictions(t, files, want))
		for i, file := range files {
			device := "phone[" + strconv.Itoa(i) + "]"
			allowed := []string{device}
			if protocol == "paper" {
				allowed = append(allowed, r.viaOf(device))
			}
			for _, row := range plain.ReadCSV(t, file, ',')[1:40] {
				prediction, _ := strconv.ParseFloat(row[2], 64)
				for node, view := range r.views {
					sees := bytes.Contains(view, binary.LittleEndian.AppendUint64(nil, math.Float64bits(prediction))) || bytes.Contains(view, []byte(row[2]))
					// Under paper, a masker's sending it shows in its device's view.
					if sees && !slices.Contains(allowed, node) || node == device && sees != (protocol == "paper") {
						t.Fatalf("a prediction of %s: %s sees it in the clear: %t", device, node, sees)
					}
				}
			}
		}
		r.checkTerms(t, protocol)
	})
}

func (r *recording) viaOf(device string) string {
	for _, peer := range r.runs[r.node(wire.Left)].GetRoster().GetPeers() {
		if peer.GetName() == device {
			return peer.GetVia()
		}
	}
	return ""
}

// checkTerms looks at what predictions are made from: each term must reach the
// batch's own device, and nobody else, the masker that carries it included.
func (r *recording) checkTerms(t *testing.T, protocol string) {
	terms := 0
	for _, call := range r.calls {
		id, ok := call.request.(*wire.BatchID)
		if !ok || call.reply == nil || call.method != "OpenProjection" && call.method != "RecoverProjection" {
			continue
		}
		if terms++; call.from != id.GetDevice() || (r.runs[call.to].GetRole() == wire.Masker) != (protocol == "paper") {
			t.Errorf("%s answered %s about %s", call.to, call.from, id.Label())
		}
		for node, view := range r.views {
			if values := call.reply.(*wire.Projected).GetValues(); values != nil && node != call.from && bytes.Contains(view, values[:16]) {
				t.Errorf("%s sees a term meant for %s", node, call.from)
			}
		}
	}
	if terms < 4 {
		t.Errorf("%d terms were recorded", terms)
	}
}
