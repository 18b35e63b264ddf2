package executor

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/check"
	"github.com/fogsvd/fogsvd/crypto/paillier"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/nodeagent"
)

// cheating lets a test play fog nodes. It stands before the handlers of the node that is called.
type cheating struct {
	*recording
	// before may change a request, and after its reply. They run one at a time.
	before func(method, role string, request proto.Message)
	after  func(method, role string, reply proto.Message)
	turn   sync.Mutex
	// wide gives the columns a range that is too wide for short terms.
	wide bool
}

func (c *cheating) attach(node string, config *nodeagent.Config) {
	c.recording.attach(node, config)
	config.ServerOptions = append(config.ServerOptions, grpc.ChainUnaryInterceptor(
		func(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
			c.mu.Lock()
			method, role := path.Base(info.FullMethod), c.runs[node].GetRole()
			c.mu.Unlock()
			play := func(step func(string, string, proto.Message), message proto.Message) {
				c.turn.Lock()
				defer c.turn.Unlock()
				if step != nil {
					step(method, role, message)
				}
			}
			play(c.before, request.(proto.Message))
			reply, err := handler(ctx, request)
			if err == nil {
				reply = proto.Clone(reply.(proto.Message))
				play(c.after, reply.(proto.Message))
			}
			return reply, err
		}))
}

var verified = plain.Random(rand.New(rand.NewPCG(13, 4)), 62, 4, 0, 999, 0)

func (c *cheating) caught(t *testing.T, settings, words string) {
	t.Helper()
	if err := c.fails(t, settings, words); !errors.Is(err, ErrUnverified) {
		t.Errorf("the run ends with %v", err)
	}
}

// fails runs a job whose devices send a summary, a summary, a record and a record.
func (c *cheating) fails(t *testing.T, settings, words string) error {
	t.Helper()
	c.recording = newRecording()
	out := filepath.Join(t.TempDir(), "out")
	table := verified
	if c.wide {
		table.Max = 1 << 30
	}
	result, err := dryRunOn(t.Context(), &host.Network{Adjust: c.attach}, load(t, table.Job(t, "verify = true\n"+settings, 30, 30, 1, 1)), Options{OutputDir: out})
	if _, written := os.Stat(out); err == nil || !strings.Contains(err.Error(), words) || result != nil || written == nil {
		t.Fatalf("the run ends with %v, and its results with %v", err, written)
	}
	return err
}

func gramOf(rows [][]int64) *sharing.Gram {
	gram := sharing.NewGram(4)
	squares := ring.NewSquares(gram.Sums, gram.Products, 10)
	for _, row := range rows {
		squares.Add([]uint64{uint64(row[0]), uint64(row[1]), uint64(row[2]), uint64(row[3])})
	}
	squares.Flush()
	return gram
}

// shift adds to an encoded term or Gram matrix.
func shift(encoded []byte, by *sharing.Gram) []byte {
	gram, err := sharing.DecodeGram(encoded, 4)
	if err != nil { // a short term counts half
		gram = sharing.NewShortGram(4)
		_ = gram.AddEncoded(encoded)
		gram.Add(by)
	}
	gram.Add(by)
	return gram.Encode()
}

func negated(gram *sharing.Gram) *sharing.Gram {
	zero := sharing.NewGram(4)
	zero.Sub(gram)
	return zero
}

const wrongGram = "not that of the records that the devices read"

func TestAChangedTermIsCaught(t *testing.T) {
	t.Parallel()
	one := sharing.NewGram(4)
	one.Products.Set(4, 0, ring.Element{Lo: 1})
	swapped := gramOf(verified.Rows[60:61])
	swapped.Sub(gramOf(verified.Rows[61:]))
	for name, by := range map[string]*sharing.Gram{
		"one entry by 1": one, "a batch dropped": negated(gramOf(verified.Rows[60:61])), "a batch doubled": gramOf(verified.Rows[60:61]), "one batch for another": swapped,
	} {
		for _, roles := range [][]string{{wire.Decryptor}, {wire.Right}, {wire.Left}, wire.Layer2} {
			for _, wide := range []bool{false, true} {
				t.Run(fmt.Sprint(name, "/", strings.Join(roles, "+"), "/wide=", wide), func(t *testing.T) {
					c := &cheating{wide: wide, after: func(method, role string, reply proto.Message) {
						if !slices.Contains(roles, role) {
							return
						} else if term, ok := reply.(*wire.Blob); ok && method == "OpenGram" {
							term.Data = shift(term.GetData(), by)
						} else if evidence, ok := reply.(*wire.Evidence); ok && role == wire.Left {
							evidence.Gram = shift(evidence.GetGram(), by)
						}
					}}
					c.caught(t, `protocol = "sealed"`, wrongGram)
				})
			}
		}
	}
}

func TestAShortTermThatIsOffByOneIsCaught(t *testing.T) {
	t.Parallel()
	for _, cheat := range []string{wire.Decryptor, wire.Right} {
		c := &cheating{after: func(method, role string, reply proto.Message) {
			if term, ok := reply.(*wire.Blob); ok && method == "OpenGram" && role == cheat {
				term.Data[8*5] ^= 1
			}
		}}
		_ = c.fails(t, `protocol = "sealed"`, sharing.ErrOdd.Error())
	}
}

func TestAMaskerThatAddsOneIsCaught(t *testing.T) {
	t.Parallel()
	c := &cheating{}
	c.before = func(method, role string, request proto.Message) {
		if part, ok := request.(*wire.Part); ok && role == wire.Decryptor && part.GetHeader().GetId().GetDevice() == "d[0]" {
			c.mu.Lock()
			keys := c.runs["d[0]"].GetSignedKeys()[slices.IndexFunc(c.runs["d[0]"].GetSignedKeys(), func(k *wire.SignedKeys) bool { return k.GetRole() == wire.Decryptor })].GetKeys()
			c.mu.Unlock()
			key, _ := paillier.NewPublicKey(keys.GetPaillierN(), keys.GetPaillierBase())
			part.Ciphertexts, _ = key.Add(part.GetCiphertexts(), [][]byte{big.NewInt(1).FillBytes(make([]byte, 256))})
		}
	}
	c.caught(t, "", wrongGram)
}

// All of layer 2 together know every batch and every tag, and give the operator a story that fits in all else.
func TestLayer2TogetherCannotDropDoubleOrSwapABatch(t *testing.T) {
	t.Parallel()
	for name, story := range map[string]struct {
		// counted are the devices whose batches are in the sums, and named those in the cohort.
		counted, named []int
		words          string
	}{
		"dropped":           {[]int{0, 1, 2}, []int{0, 1, 2}, "leaves out d[3]"},
		"dropped in secret": {[]int{0, 1, 2}, []int{0, 1, 2, 3}, wrongGram},
		"doubled":           {[]int{0, 1, 2, 3, 3}, []int{0, 1, 2, 3, 3}, "no device has sent"},
		"doubled in secret": {[]int{0, 1, 2, 3, 3}, []int{0, 1, 2, 3}, wrongGram},
		"one for another":   {[]int{0, 1, 2, 2}, []int{0, 1, 2, 3}, wrongGram},
		"swapped":           {[]int{2, 1, 0, 3}, []int{0, 1, 2, 3}, wrongGram},
	} {
		t.Run(name, func(t *testing.T) {
			batches := [][][]int64{verified.Rows[:30], verified.Rows[30:60], verified.Rows[60:61], verified.Rows[61:]}
			c, rows, cohort := &cheating{}, [][]int64(nil), &wire.Cohort{Number: 1}
			for _, d := range story.named {
				cohort.Spans = append(cohort.Spans, &wire.Span{Device: fmt.Sprintf("d[%d]", d), End: 1})
			}
			for i, d := range story.counted {
				rows = append(rows, batches[d]...)
				cohort.Spans[min(i, len(cohort.Spans)-1)].Records += int64(len(batches[d]))
			}
			c.after = func(_, role string, reply proto.Message) {
				c.mu.Lock()
				defer c.mu.Unlock()
				switch reply := reply.(type) {
				case *wire.Result:
					outcome, _ := app.Decompose(c.runs["d[0]"].GetTerms().GetSettings(), app.Sums{Gram: gramOf(rows), Records: int64(len(rows)), Cohorts: 1})
					proto.Reset(reply)
					proto.Merge(reply, outcome.GetResult())
					reply.Cohort = cohort
				case *wire.Evidence:
					var sum check.Tag
					for _, d := range story.counted {
						share, _ := check.Decode(c.parts(t, role)[fmt.Sprintf("d[%d]", d)].GetTag())
						sum = sum.Add(share)
					}
					reply.Tags, reply.Gram = sum.Encode(), gramOf(rows).Encode()
				}
			}
			c.caught(t, `protocol = "sealed"`, story.words)
		})
	}
}

func TestFalseFactorsAreCaught(t *testing.T) {
	t.Parallel()
	const anomaly = "app = \"anomaly\"\nrank = 2"
	for name, c := range map[string]struct {
		settings, words string
		change          func(proto.Message)
	}{
		"a value":          {"", "its factors", on(func(r *wire.Result) { r.Values[3] *= 1 + 1e-6 })},
		"a component":      {"rank = 2", "its factors", on(func(r *wire.Result) { r.Components[5] += 1e-8 })},
		"a mean":           {`normalize = "center"`, "its factors", on(func(r *wire.Result) { r.Means[0] += 0.01 })},
		"a coefficient":    {"app = \"regress\"\ntarget = \"x0\"", "its factors", on(func(r *wire.Result) { r.Fitted["coefficients"].Values[1] += 1e-4 })},
		"a device's limit": {anomaly, "another model", on(func(n *wire.Notice) { n.Detector.Limits.T2 *= 2 })},
		"everyone's limit": {anomaly, "its factors", func(m proto.Message) {
			if holder, ok := m.(interface{ GetDetector() *wire.Detector }); ok && holder.GetDetector() != nil {
				holder.GetDetector().Limits.T2 *= 2
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			(&cheating{after: func(_, _ string, reply proto.Message) { c.change(reply) }}).caught(t, "protocol = \"sealed\"\n"+c.settings, c.words)
		})
	}
}

func on[M proto.Message](change func(M)) func(proto.Message) {
	return func(message proto.Message) {
		if m, ok := message.(M); ok {
			change(m)
		}
	}
}

func TestHonestRunsAreVerified(t *testing.T) {
	t.Parallel()
	runs := 200
	if testing.Short() || testenv.Race {
		runs = 8
	}
	for run := range runs {
		r := rand.New(rand.NewPCG(14, uint64(run)))
		table := plain.Random(r, 20+r.IntN(60), 3+r.IntN(6), -1<<r.IntN(47), 1<<r.IntN(47), r.IntN(5))
		settings := []string{"", "normalize = \"zscore\"\nvariance = 0.8", "app = \"anomaly\"\nrank = 2", "app = \"regress\"\ntarget = \"x1\"\nridge = 0.1"}[run%4]
		settings += fmt.Sprintf("\nverify = true\nupload = %q\n", []string{"auto", "records", "summaries"}[run%3]) + protocolSettings(protocols[min(run%7, 1)])
		if !dryRun(t, table.Job(t, settings, uneven(r, len(table.Rows), 3)...)).Verified {
			t.Fatalf("run %d is not verified", run)
		}
	}
}
