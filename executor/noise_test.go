package executor

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/nodeagent"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

func private(protocol string, epsilon float64) string {
	return fmt.Sprintf("protocol = %q\nprivacy {\nepsilon = %g\ndelta = 1e-6\nclip = 100\n}\n", protocol, epsilon)
}

// privateJob gives the columns a center of 0 and a scale of 10.
func privateJob(t *testing.T, table plain.Table, settings string, sizes ...int) string {
	path := table.Job(t, settings, sizes...)
	source, _ := os.ReadFile(path)
	return plain.Write(t, path, strings.Replace(string(source), "decimals =", "center = 0\nscale = 10\ndecimals =", 1))
}

// corners has records of ±v, whose norm is just under the clip, and so gives the most signal.
func corners(r *rand.Rand, rows, columns int) plain.Table {
	v := int64(990 / math.Sqrt(float64(columns)))
	return each(plain.Random(r, rows, columns, -1000, 1000, 0), func(int, int, []int64) int64 { return v * (2*r.Int64N(2) - 1) })
}

// noiseIn returns a full-rank, centred result's sums and products of z, less the true ones.
func noiseIn(result *Result, table plain.Table) (sums, products []float64) {
	n, a := float64(result.Privacy.Usable), table.Normalized("none")
	for j := range result.Columns {
		sums = append(sums, (n*result.Means[j]-mat.Sum(a.ColView(j)))/10)
		for i := range j + 1 {
			product := n * result.Means[i] * result.Means[j]
			for k, value := range result.SingularValues {
				product += value * value * result.Components[i][k] * result.Components[j][k]
			}
			products = append(products, (product-mat.Dot(a.ColView(i), a.ColView(j)))/100)
		}
	}
	return sums, products
}

// noiseOf expands a node's stored seed, in the units of noiseIn.
func (r *recording) noiseOf(t *testing.T, role string) (sums, products []float64) {
	privacy := app.PrivacyOf(r.runs[r.node(role)].GetTerms().GetSettings())
	gram, err := privacy.Noise(sharing.Seed(r.secrets(t, role).GetNoise()), 1)
	if err != nil {
		t.Fatal(err)
	}
	const radius = 1<<20 - 1
	unit := privacy.Clip / radius
	for j := range privacy.Centers {
		sums = append(sums, gram.Sums.At(j, 0).Float()*unit)
		for i := range j + 1 {
			shift := radius * (gram.Sums.At(i, 0).Float() + gram.Sums.At(j, 0).Float())
			products = append(products, (gram.Products.At(ring.Triangle(j)+i, 0).Float()-shift)*unit*unit)
		}
	}
	return sums, products
}

func TestTheNoiseHasTheDesignedVariance(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	const runs, columns, clip = 64, 24, 100.0
	table := corners(rand.New(rand.NewPCG(1, 12)), 900, columns)
	job := privateJob(t, table, private("sealed", 40)+`normalize = "center"`, 300, 300, 300)
	// The last three stand for runs in which one node adds no noise.
	var sums, products [4][]float64
	var rho float64
	for range runs {
		r, result := record(t, job)
		s, p := noiseIn(result, table)
		sums[0], products[0], rho = append(sums[0], s...), append(products[0], p...), result.Privacy.Rho
		for i, role := range wire.Layer2 {
			ownSums, ownProducts := r.noiseOf(t, role)
			sums[i+1] = append(sums[i+1], floats.SubTo(ownSums, s, ownSums)...)
			products[i+1] = append(products[i+1], floats.SubTo(ownProducts, p, ownProducts)...)
		}
	}
	// ρ = Δ²/2σ², and three nodes add σ²/2 each.
	ratio := func(noise []float64, sensitivity, share float64) float64 {
		return floats.Dot(noise, noise) / float64(len(noise)) / (1.5 * sensitivity * sensitivity / (2 * share * rho))
	}
	for i, who := range append([]string{"nobody"}, wire.Layer2...) {
		ofSums, ofProducts := ratio(sums[i], 2*clip, 0.1), ratio(products[i], math.Sqrt2*clip*clip, 0.88)
		t.Logf("with the noise of %s left out, the variance is %.3f of the designed one in the sums, and %.3f in the products", who, ofSums, ofProducts)
		// The bounds are five standard errors.
		if (math.Abs(ofSums-1) < 0.18) != (i == 0) || (math.Abs(ofProducts-1) < 0.052) != (i == 0) {
			t.Errorf("that is wrong with the noise of %s left out", who)
		}
	}
}

// crash kills one node at one of its writes, as far as one process can: from then on
// its disk takes nothing, and it answers nobody, until it is started again.
type crash struct {
	*recording
	network *host.Network
	victim  string
	// at counts half writes: a node dies just before an entry is stored, or just after.
	at, passed atomic.Int32
	// uploadedUnpaid is set if a batch was made before its device's ledger had the run.
	uploadedUnpaid atomic.Bool
	histories      sync.Map
}

type mortalStore struct {
	nodeagent.Store
	survives func() bool
	before   func(key string)
}

func (s mortalStore) Put(key string, value []byte) error {
	s.before(key)
	if !s.survives() {
		return net.ErrClosed
	}
	if err := s.Store.Put(key, value); err != nil || s.survives() {
		return err
	}
	return net.ErrClosed
}

func (c *crash) attach(node string, config *nodeagent.Config) {
	var dead atomic.Bool
	gone := status.Error(codes.Unavailable, "it is dead")
	config.ServerOptions = append(config.ServerOptions,
		grpc.ChainUnaryInterceptor(func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
			if reply, err := handler(ctx, request); !dead.Load() {
				return reply, err
			}
			return nil, gone
		}),
		grpc.ChainStreamInterceptor(func(server any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
			return handler(server, mortalStream{stream, &dead})
		}))
	c.recording.attach(node, config)
	survives := func() bool {
		if node == c.victim && c.passed.Add(1) == c.at.Load() {
			dead.Store(true)
			go func() { _ = c.network.Find(spec.Node{Name: node}).(host.Installer).Stop(context.Background()) }()
		}
		return !dead.Load()
	}
	ledger := history.History{Store: config.History}
	c.histories.Store(node, ledger)
	config.History = mortalStore{config.History, survives, func(string) {}}
	config.Store = mortalStore{config.Store, survives, func(key string) {
		if spent, _ := ledger.Spent(); strings.HasPrefix(key, "spool-") && spent.GetRho() == 0 {
			c.uploadedUnpaid.Store(true)
		}
	}}
}

type mortalStream struct {
	grpc.ServerStream
	dead *atomic.Bool
}

func (s mortalStream) SendMsg(message any) error {
	if s.dead.Load() {
		return status.Error(codes.Unavailable, "it is dead")
	}
	return s.ServerStream.SendMsg(message)
}

func TestNoCrashRepeatsOrSkipsTheNoiseOrTheSpending(t *testing.T) {
	table := corners(rand.New(rand.NewPCG(2, 12)), 300, 3)
	for _, victim := range []string{"d[1]", "gateway[0]", "core[0]", "core[1]", "core[2]"} {
		t.Run(victim, func(t *testing.T) {
			t.Parallel()
			job := load(t, privateJob(t, table, private("sealed", 20)+`normalize = "center"`, 100, 100, 100))
			for at := int32(1); ; at++ {
				c := &crash{recording: newRecording(), network: &host.Network{}, victim: victim}
				c.at.Store(at)
				c.network.Adjust = c.attach
				result, err := dryRunOn(t.Context(), c.network, job, Options{})
				if err != nil {
					t.Fatalf("a crash at %d gives %v", at, err)
				}
				c.check(t, result, table)
				if c.passed.Load() < at {
					t.Logf("it was killed at %d points", at-1)
					return
				}
			}
		})
	}
}

func (c *crash) check(t *testing.T, result *Result, table plain.Table) {
	answers := map[string][]byte{}
	for _, call := range c.calls {
		if reply, ok := call.reply.(*wire.Blob); ok && call.method == "OpenGram" {
			if earlier := answers[call.to]; earlier != nil && !bytes.Equal(earlier, reply.GetData()) {
				t.Errorf("after a crash at %d, %s opens its term with other noise", c.at.Load(), call.to)
			}
			answers[call.to] = reply.GetData()
		}
	}
	// What the result has is the noise of the three stored seeds, and so no other was drawn.
	_, rest := noiseIn(result, table)
	for _, role := range wire.Layer2 {
		_, own := c.noiseOf(t, role)
		floats.Sub(rest, own)
	}
	// Rounding towards zero takes a step of 1e-4 at most from each value, which is about 57.
	if floats.Norm(rest, math.Inf(1)) > 300*2*57*1e-4 {
		t.Errorf("after a crash at %d, the result has the further noise %v", c.at.Load(), rest)
	}
	for _, device := range []string{"d[0]", "d[1]", "d[2]"} {
		ledger, _ := c.histories.Load(device)
		if spent, _ := ledger.(history.History).Spent(); spent.GetRho() != result.Privacy.Rho || c.uploadedUnpaid.Load() {
			t.Errorf("after a crash at %d, %s has spent %v, and paid too late: %t", c.at.Load(), device, spent, c.uploadedUnpaid.Load())
		}
	}
}

func TestRunsAddUpInTheLedger(t *testing.T) {
	t.Parallel()
	l := newLab(t, corners(rand.New(rand.NewPCG(3, 12)), 400, 3), &host.Network{})
	for run := range 3 {
		l.writeBatchJob(private("sealed", 1)+fmt.Sprint("rank = ", run+1), slices.Repeat([]int{100}, max(3, run+2))...)
		plan, result := l.apply()
		want := []planner.Ledger{{Devices: []string{"d[0]", "d[1]", "d[2]"}, Before: noise.Epsilon(float64(run)*result.Privacy.Rho, 1e-6), After: noise.Epsilon(float64(run+1)*result.Privacy.Rho, 1e-6)}}
		if run == 2 {
			want = append(want, planner.Ledger{Devices: []string{"d[3]"}, After: noise.Epsilon(result.Privacy.Rho, 1e-6)})
		}
		if !reflect.DeepEqual(plan.Privacy.Ledgers, want) {
			t.Errorf("run %d has the ledgers %+v, want %+v", run+1, plan.Privacy.Ledgers, want)
		}
	}
	l.writeBatchJob(`protocol = "sealed"`, 100, 100, 100)
	l.apply()
	l.writeBatchJob(private("sealed", 1), 100, 100, 100)
	if plan, _ := l.apply(); !strings.Contains(plan.Job.Explain(plan.Warnings).Error(), "Earlier runs had no noise") {
		t.Errorf("the plan has the warnings %v", plan.Warnings)
	}
}

func TestALiveJobSpendsOnceForAllItsPanes(t *testing.T) {
	for _, protocol := range []string{"paillier", "sealed"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			r := newRecording()
			l := newLab(t, corners(rand.New(rand.NewPCG(4, 12)), 144, 2), &host.Network{Adjust: r.attach})
			l.goLive(protocolSettings(protocol) + "app = \"regress\"\ntarget = \"x0\"\nprivacy {\nepsilon = 100\nclip = 1.1\n}")
			var windows []*Result
			for number := range int64(3) {
				l.pane(0, 1, 2)
				plain.Append(t, filepath.Join(l.dir, "0.csv"), "1,oops\n")
				windows = append(windows, l.window(number+1))
				for _, name := range []string{"core[0]", "core[1]", "core[2]", "d[0]"} {
					_ = l.hosts.Find(spec.Node{Name: name}).(host.Installer).Stop(t.Context())
				}
				plan, _ := l.apply()
				if ledgers := plan.Privacy.Ledgers; len(ledgers) != 1 || math.Abs(ledgers[0].Before-100) > 1e-4 || ledgers[0].After != ledgers[0].Before {
					t.Errorf("after pane %d, the ledgers are %+v", number+1, ledgers)
				}
				if again := l.window(number + 1); !slices.Equal(again.SingularValues, windows[number].SingularValues) {
					t.Errorf("window %d has other noise after a restart", number+1)
				}
			}
			exact, _ := plain.SVD(t, l.panes(2, 3).Normalized("none"))
			if got := windows[2].SingularValues; floats.EqualApprox(got, exact, 1e-6) || !floats.EqualApprox(got, exact, 0.1) || windows[2].Skipped != 0 || len(windows[2].Tables) != 1 {
				t.Errorf("the last window has %v, and the records %v", got, exact)
			}
			l.do(func(w *Workspace) error { return w.Destroy(t.Context(), false) })
			draft := &wire.Draft{}
			_ = proto.Unmarshal(r.stored[[2]string{"d[0]", "draft"}], draft)
			if draft.GetBad() == 0 || strings.Contains(r.said.String(), "left out") || slices.ContainsFunc(windows[2].Nodes, func(n NodeStatus) bool { return n.Bad > 0 || n.LastBad != "" }) {
				t.Errorf("a device with %d bad rows tells of them: %+v", draft.GetBad(), windows[2].Nodes)
			}
		})
	}
}

// Two data sets with the same counts of rows must look the same, but for the noisy sums.
func TestNothingEscapesTheNoise(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(5, 12))
	tidy := corners(r, 90, 4)
	rough := each(plain.Random(r, 90, 4, -1000, 1000, 0), func(i, j int, row []int64) int64 { return []int64{7, row[1], row[1], int64(i) * 1000}[j] })
	shapes := func(table plain.Table, extra string) (shape []string) {
		job := privateJob(t, table, private("sealed", 1)+"app = \"anomaly\"\nrank = 2\non_missing = \"skip\"\non_out_of_range = \"clip\"", 30, 30, 30)
		plain.Append(t, filepath.Join(filepath.Dir(job), "1.csv"), extra)
		view, result := record(t, job)
		for _, call := range view.calls {
			switch message := cmp.Or(call.reply, call.request); call.method {
			case "Start":
				source := call.request.(*wire.Run).GetSource()
				shape = append(shape, fmt.Sprint(call.to, source.GetRows(), source.GetExpectedRecords(), source.GetSize()))
			case "Upload", "Deliver", "PassMasked":
				shape = append(shape, fmt.Sprint(call.method, call.from, call.to, proto.Size(call.request)))
			case "GetResult":
				outcome := message.(*wire.Result)
				shape = append(shape, fmt.Sprint(outcome.GetConstant(), outcome.GetCoarse()))
			case "Propose", "Finish", "AwaitModel", "OpenCounters", "OpenGram":
			default:
				t.Errorf("%s calls %s", call.from, call.method)
			}
		}
		// Every other warning is the left node's, from the noisy sums.
		caution := slices.ContainsFunc(result.Warnings, func(warning string) bool { return strings.Contains(warning, "variation") })
		slices.Sort(shape)
		return append(slices.Compact(shape), fmt.Sprint(result.Tally, result.Included, result.Anomalies.Flagged, caution))
	}
	if first, second := shapes(tidy, "1,2,3,4\n5,6,7,8\n"), shapes(rough, "1,,3,4\n,,,9\n"); !slices.Equal(first, second) {
		t.Errorf("one data set shows\n%q\nand the other\n%q", first, second)
	}
}

func TestAppsUnderPrivacyComeCloseToThePlainAnswer(t *testing.T) {
	testenv.Arithmetic(t)
	r := rand.New(rand.NewPCG(6, 12))
	// Two hidden factors drive four columns.
	var first, second float64
	table := each(plain.Random(r, 3000, 4, -1000, 1000, 0), func(_, j int, _ []int64) int64 {
		if j == 0 {
			first, second = 2*r.Float64()-1, 2*r.Float64()-1
		}
		return int64([]float64{400 * first, 400 * second, 250 * (first + second), 250 * (first - second)}[j] + 60*r.NormFloat64())
	})
	for _, protocol := range []string{"paillier", "sealed"} {
		run := func(t *testing.T, settings string) *Result {
			if protocol == "paillier" {
				testenv.Long(t)
			}
			t.Parallel()
			return dryRun(t, privateJob(t, table, private(protocol, 30)+settings, 1000, 1000, 1000))
		}
		t.Run("svd/"+protocol, func(t *testing.T) {
			result := run(t, "normalize = \"zscore\"\nrank = 2")
			if want, _ := plain.SVD(t, table.Normalized("zscore")); !floats.EqualApprox(result.SingularValues, want[:2], 0.02) || result.Privacy.AboveNoise < 2 {
				t.Errorf("got %v and %+v, want %v", result.SingularValues, result.Privacy, want)
			}
		})
		t.Run("regress/"+protocol, func(t *testing.T) {
			result, want := run(t, "app = \"regress\"\ntarget = \"x2\""), table.LeastSquares(2, nil)
			for i, row := range result.Tables[0].Values {
				if math.Abs(row[0]-want.Coefficients[i]) > 6*row[1] || row[1] <= want.StandardErrors[i] || row[1] > 5*want.StandardErrors[i] {
					t.Errorf("coefficient %d is %v, want %+v", i, row, want)
				}
			}
		})
		t.Run("anomaly/"+protocol, func(t *testing.T) {
			result := run(t, "app = \"anomaly\"\nrank = 2")
			files, _ := filepath.Glob(filepath.Join(result.Dir, "devices", "d-0-*", "scores.csv"))
			got := plain.Numbers(t, plain.ReadCSV(t, files[0], ',')[1:101], 2, 4)
			want := plain.Scores(t, table.Normalized("none"), table.Normalized("none").Slice(0, 100, 0, 4).(*mat.Dense), 2, 0.1).Slice(0, 100, 0, 2)
			if off := plain.Distance(got, want) / mat.Norm(want, 2); off > 0.05 || slices.Contains(result.Files, "scores.csv") {
				t.Errorf("the scores are off by %.3f, and the files are %q", off, result.Files)
			}
		})
	}
}

func TestDevicesPredictFromTheNoisyModel(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 12))
	var ratings [][]string
	file := "userID,placeID,rating\n"
	for user := range 1500 {
		taste := r.IntN(2)
		for item := range 4 {
			if item < 2 || r.IntN(4) > 0 {
				rating := []string{strconv.Itoa(user), fmt.Sprint("item", item), strconv.Itoa(min(2, 2*((taste+item)%2)+r.IntN(8)/7))}
				ratings, file = append(ratings, rating), file+strings.Join(rating, ",")+"\n"
			}
		}
	}
	want := plain.Predictions(t, ratings, 1)
	for _, protocol := range []string{"paillier", "sealed"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			job := plain.RestaurantJob(t, plain.Write(t, filepath.Join(t.TempDir(), "ratings.csv"), file), fmt.Sprintf("protocol = %q\nprivacy { epsilon = 30 }", protocol))
			source, _ := os.ReadFile(job)
			view, result := record(t, plain.Write(t, job, strings.Replace(string(source), "rank = 10", "rank = 1", 1)))
			files, _ := filepath.Glob(filepath.Join(result.Dir, "devices", "*", "predictions.csv"))
			count, worst := 0, 0.0
			for _, file := range files {
				for _, row := range plain.ReadCSV(t, file, ',')[1:] {
					got, _ := strconv.ParseFloat(row[2], 64)
					count, worst = count+1, max(worst, math.Abs(got-want[[2]string{row[0], row[1]}]))
				}
			}
			if count != 6000 || worst > 0.06 || worst < 1e-6 || slices.ContainsFunc(view.calls, func(call recordedCall) bool { return call.method == "OpenProjection" }) {
				t.Errorf("%d predictions are off by up to %g", count, worst)
			}
		})
	}
}

func TestAFitWarnsWhereTheNoiseCallsForARidge(t *testing.T) {
	t.Parallel()
	table := corners(rand.New(rand.NewPCG(5, 12)), 1200, 12)
	for epsilon, drowned := range map[float64]bool{0.1: true, 100: false} {
		result := dryRun(t, privateJob(t, table, private("sealed", epsilon)+"app = \"regress\"\ntarget = \"x0\"", 400, 400, 400))
		if warned := strings.Contains(fmt.Sprint(result.Warnings), "a ridge has shrunk"); warned != drowned {
			t.Errorf("at ε = %g, the warnings are %q", epsilon, result.Warnings)
		}
	}
}
