package executor

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// uploads counts the batches of each kind that reached a masker.
func (r *recording) uploads() (summaries, others int) {
	for _, call := range r.calls {
		if batch, ok := call.request.(*wire.Batch); ok && batch.GetHeader().GetSummary() {
			summaries++
		} else if ok {
			others++
		}
	}
	return summaries, others
}

func TestMixedCohortsEqualRecordsToTheLastBit(t *testing.T) {
	testenv.Arithmetic(t)
	for _, protocol := range protocols[:2] {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			for bits := 1; bits <= 48; bits++ {
				if testing.Short() && bits%16 != 0 && bits != 1 {
					continue
				}
				r := rand.New(rand.NewPCG(13, uint64(bits)))
				low := r.Int64N(1<<41) - 1<<40
				high := low + 1<<bits - 1
				// One device is at the top of the range throughout, with as many records as its summary has room for.
				table := each(plain.Random(r, 64+1+2+37, 3+r.IntN(4), low, high, r.IntN(4)), func(i, j int, row []int64) int64 {
					return []int64{high, low, row[j]}[min(i/64, 1)*r.IntN(3)]
				})
				settings := fmt.Sprintf("normalize = %q\n", []string{"none", "center", "zscore"}[bits%3])
				seen, mixed := record(t, table.Job(t, settings+protocolSettings(protocol)+"verify = true", 64, 1, 2, 37))
				records := dryRun(t, table.Job(t, settings+"protocol = \"sealed\"\nupload = \"records\"", 64, 1, 2, 37))
				if summaries, others := seen.uploads(); summaries != 2 || others != 2 || !mixed.Verified {
					t.Fatalf("%d bits: %d summaries and %d other batches", bits, summaries, others)
				}
				if !slices.Equal(mixed.SingularValues, records.SingularValues) || !reflect.DeepEqual(mixed.Components, records.Components) || !slices.Equal(mixed.Means, records.Means) {
					t.Fatalf("%d bits: the results differ", bits)
				}
				want, _ := plain.SVD(t, table.Normalized(mixed.Normalize))
				plain.SameValues(t, mixed.SingularValues, want)
			}
		})
	}
}

// Even of one record, whose sums are its values, no fog node sees anything.
func TestASummaryIsHeldAsSharesAlone(t *testing.T) {
	for _, protocol := range protocols[:2] {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			const cols, bits = 3, 38
			table := plain.Random(rand.New(rand.NewPCG(13, 3)), 21, cols, 0, 1<<bits-1, 0)
			r, _ := record(t, table.Job(t, protocolSettings(protocol)+"upload = \"summaries\"\nverify = true", 1, 10, 10))
			left, masked := r.parts(t, wire.Left)["d[0]"], r.parts(t, wire.Decryptor)["d[0]"].GetMasked()
			drawer := map[string][]string{"paillier": {wire.Masker}}[protocol]
			r.expect(t, "seed 1", left.GetSeed1(), append(drawer, wire.Decryptor, wire.Left)...)
			r.expect(t, "seed 2", left.GetSeed2(), append(drawer, wire.Right, wire.Left)...)
			r.expect(t, "X", masked[:16], wire.Decryptor, wire.Right)
			r.expect(t, "the key of the tags", r.runs["d[0]"].GetSecrets().GetCheckKey(), wire.Operator)
			for _, role := range wire.Layer2 {
				r.expect(t, "a share of a tag", r.parts(t, role)["d[0]"].GetTag(), role)
			}
			shape := sharing.SummaryOf(sharing.Shape{Rows: 1, Cols: cols, ValueBits: bits})
			x, err := ring.Decode(masked, shape.Rows, shape.Cols, sharing.MaskedBits(shape.ValueBits))
			if err != nil {
				t.Fatal(err)
			}
			mask := shape.Mask(sharing.Seed(left.GetSeed1()), sharing.Seed(left.GetSeed2()))
			for j, value := range table.Rows[0] {
				square := ring.FromInt(value).Mul(ring.FromInt(value))
				at := cols + ring.Triangle(j) + j
				if x.At(j, 0).Sub(mask.At(j, 0)) != ring.FromInt(value) || x.At(at, 0).Sub(mask.At(at, 0)) != square || mask.At(at, 0).Float() < 0x1p100 {
					t.Fatalf("X is not the summary under a wide mask in column %d", j)
				}
				r.expectNoValue(t, value, table.Text(value))
				r.expectNoValue(t, int64(square.Lo%(1<<40)), square.Big(new(big.Int)).String())
			}
		})
	}
}

func TestALiveJobSendsSummaries(t *testing.T) {
	t.Parallel()
	r := newRecording()
	l := newLab(t, plain.Random(rand.New(rand.NewPCG(13, 6)), 48, 3, -999, 999, 1), &host.Network{Adjust: r.attach})
	l.goLive(`protocol = "sealed"`)
	l.deal([]int{0, 1, 2}, 13, 17, 18)
	l.checkWindow(1, 1, 1)
	r.mu.Lock()
	defer r.mu.Unlock()
	if summaries, others := r.uploads(); summaries != 8 || others != 1 {
		t.Errorf("the devices sent %d summaries and %d other batches", summaries, others)
	}
}
