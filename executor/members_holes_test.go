package executor

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// Each test here gets synthetic records out of members that run b2a5129, under standing rules, and fails to get them out of today's.

// leftParts returns what the left node has stored, by device. Its owner can read that.
func (c *cheat) leftParts() map[string]*wire.Part {
	held := store.At(c.Path("c/core/store"))
	keys, err := held.Keys("")
	c.must(err)
	parts := map[string]*wire.Part{}
	for _, key := range keys {
		if !strings.Contains(key, "-part-") {
			continue
		}
		stored, err := held.Get(key)
		c.must(err)
		part := &wire.Part{}
		c.must(proto.Unmarshal(stored, part))
		parts[part.GetHeader().GetId().GetDevice()] = part
	}
	return parts
}

func (c *cheat) awaitRecords(records int64) {
	until(c.t, "the shares", func() bool {
		status, _ := c.core[wire.Left].askStatus(c.t.Context())
		return status.GetRecords() == records
	})
}

// cohortOf takes the one batch of each device.
func (c *cheat) cohortOf(parts map[string]*wire.Part, devices ...string) *wire.Cohort {
	cohort := &wire.Cohort{Number: 1}
	for _, device := range devices {
		name := c.device(device).Name
		cohort.Spans = append(cohort.Spans, &wire.Span{Device: name, End: 1, Records: int64(parts[name].GetHeader().GetRecords())})
	}
	return cohort
}

func (c *cheat) openGram(role string, cohort *wire.Cohort) ([]byte, error) {
	ctx, node := c.as("c/core", role)
	answer, err := node.OpenGram(ctx, cohort)
	return answer.GetData(), err
}

func (c *cheat) result() (result *wire.Result, err error) {
	err = c.core[wire.Left].call(c.t.Context(), time.Minute, func(ctx context.Context, left rpc.AgentClient) (err error) {
		result, err = left.GetResult(ctx, &wire.Empty{})
		return err
	})
	return result, err
}

func floatsOf(m *ring.Matrix) *mat.Dense {
	dense := mat.NewDense(m.Rows(), m.Cols(), nil)
	dense.Apply(func(i, j int, _ float64) float64 { return m.At(i, j).Float() }, dense)
	return dense
}

// The left node names a cohort to the decryptor, and the same less one device to the right node.
// If their pads cancel, what is left of that device is AᵀR2 + R2ᵀA, far above the noise.
func TestALeftNodeThatNamesTwoCohortsReadsNothing(t *testing.T) {
	const columns, victims = 12, 4
	table := plain.Random(rand.New(rand.NewPCG(20, 1)), 120+victims, columns, 0, 9999, 0)
	againstBoth(t, table, []int{40, 40, 40, victims, 0}, func(t *testing.T, g *guild, fixed bool) {
		g.addDevice(g.Signer("a"), "victim", 3)
		g.addDevice(g.Signer("a"), "never", 4) // the real left node waits for it, and so leaves the opening to the test
		g.write("privacy { epsilon = 0.1 }\nallow_absent = true", append([]string{"a/victim", "a/never"}, wards...)...)
		c := g.cheat()
		all := append([]string{"a/victim"}, wards...)
		c.begin(all...)
		c.awaitRecords(120 + victims)
		parts := c.leftParts()

		seen := sharing.NewGram(columns)
		for role, devices := range map[string][]string{wire.Decryptor: all, wire.Right: wards} {
			answer, err := c.openGram(role, c.cohortOf(parts, devices...))
			g.must(err)
			g.must(seen.AddEncoded(answer))
		}
		// The wards have sent summaries, in which the left node has no summand. Of the victim, it takes off R2ᵀR2 − R1ᵀR1.
		part := parts[c.device("a/victim").Name]
		shape := protocol.ShapeOf(c.settings, victims, false)
		r1 := halfMask(shape, sharing.Seed(part.GetSeed1()))
		r2 := halfMask(shape, sharing.Seed(part.GetSeed2()))
		ring.AddProducts(seen.Products, r1, r1)
		seen.Products.Negate()
		ring.AddProducts(seen.Products, r2, r2)
		seen.Products.Negate()
		crossed := mat.NewDense(columns, columns, nil)
		crossed.Apply(func(i, j int, _ float64) float64 {
			return seen.Products.At(ring.Triangle(max(i, j))+min(i, j), 0).Float()
		}, crossed)

		var values []uint64
		for _, value := range slices.Concat(table.Rows[120:]...) {
			values = append(values, uint64(value))
		}
		encoded := app.Encode(c.settings, values)
		uploaded := plain.Table{}
		for i := range victims {
			row := make([]int64, columns)
			for j := range row {
				row[j] = int64(encoded.At(i, j).Lo)
			}
			uploaded.Rows = append(uploaded.Rows, row)
		}
		found := uploaded.Found(plain.FromCrossProducts(t, crossed, floatsOf(r2), 1<<21, 0x1p-18))
		if want := map[bool]int{false: victims, true: 0}[fixed]; found != want {
			t.Errorf("the left node reads %d of the device's %d records, want %d", found, victims, want)
		}
	})
}

// halfMask returns the mask of one seed, since the package expands seeds only in pairs.
func halfMask(shape sharing.Shape, seed sharing.Seed) *ring.Matrix {
	twice := shape.Mask(seed, seed)
	for i := range twice.Rows() {
		for j := range twice.Cols() {
			e := twice.At(i, j)
			twice.Set(i, j, ring.Element{Lo: e.Lo>>1 | e.Hi<<63, Hi: e.Hi >> 1})
		}
	}
	return twice
}

func TestEachNodeEnforcesAllowAbsent(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.addDevice(g.Signer("a"), "never", 4)
	g.write(guarded, append([]string{"a/never"}, wards...)...)
	c := g.cheat()
	c.begin(wards...)
	c.awaitRecords(120)
	for _, role := range []string{wire.Decryptor, wire.Right} {
		_, err := c.openGram(role, c.cohortOf(c.leftParts(), wards...))
		mentions(t, fmt.Sprint(err), "the terms do not have allow_absent")
	}
	c.device("a/never").absent = true
	c.draw()
	mentions(t, fmt.Sprint(c.propose(c.core[wire.Right])), "do not have allow_absent")
}

// staggered names one column 60 times, so that a value v is clipped in v − 1 of them.
func (c *cheat) staggered() {
	c.settings.Columns = nil
	for most := range int64(60) {
		c.settings.Columns = append(c.settings.Columns, &wire.Column{Name: "x0", Max: most + 1})
	}
	c.settings.OnOutOfRange = "clip"
	c.settings.Missing = []string{"-1"} // with a marker, the release reads the file on a path that does not crash
	c.settings.SummaryRecords, c.settings.SummaryFrom = 0, 0
	c.settings.BatchRecords = int32(terms.BatchRecords(c.settings))
}

// notes returns those of a device's batches.
func (c *cheat) notes(device string, batches int64) (notes []*wire.Note) {
	key, err := c.notesKey(c.offer.terms.GetRun())
	c.must(err)
	for seq := range batches {
		id := &wire.BatchID{Device: c.device(device).Name, Seq: seq}
		note := &wire.Note{}
		c.must(c.core[wire.Left].once(c.t.Context(), func(ctx context.Context, left rpc.AgentClient) error {
			sealed, err := left.GetNote(ctx, id)
			c.must(err)
			opened, err := key.Open(id.Context(c.state.Run.Terms, "note"), sealed.GetData())
			c.must(err)
			return proto.Unmarshal(opened, note)
		}))
		notes = append(notes, note)
	}
	return notes
}

func TestTheOperatorReadsNoValueOffTheTallies(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(20, 2)), 300, 1, 1, 60, 0)
	againstBoth(t, table, []int{100, 100, 100}, func(t *testing.T, g *guild, fixed bool) {
		c := g.cheat()
		c.staggered()
		if fixed {
			c.draw()
			mentions(t, fmt.Sprint(c.propose(c.core[wire.Left])), `The name "x0" is empty, too long or declared twice`)
			c = g.cheat()
		}
		c.settings.BatchRecords = 1
		c.draw()
		if fixed {
			mentions(t, fmt.Sprint(c.propose(c.core[wire.Left])), "the terms have batch_records = 1, and their other settings give 131072")
			mentions(t, fmt.Sprint(c.send(c.device("c/ward"), c.offer.to(c.device("c/ward")))), "batch_records = 1")
			return
		}
		c.begin(wards...)
		_, err := c.result()
		g.must(err)
		var read [][]int64
		for _, ward := range wards {
			for _, note := range c.notes(ward, 100) {
				read = append(read, []int64{note.GetClipped() + 1})
			}
		}
		if !slices.EqualFunc(read, table.Rows, slices.Equal) {
			t.Errorf("the operator reads %v", read)
		}
	})
}

// Wide records make small batches without any size being chosen. No note of a member's has a tally, and the result has their sum.
func TestTalliesLeaveMembersAsShares(t *testing.T) {
	t.Parallel()
	g := newGuildOf(t, "", plain.Random(rand.New(rand.NewPCG(20, 4)), 1800, 200, 0, 9, 0), 1400, 200, 200)
	g.table.Max = 8
	g.write(guarded+"rank = 1\nrelease_records = true\non_out_of_range = \"clip\"", wards...)
	for i, ward := range wards {
		g.policy(ward, strings.Replace(g.offering(i), "{", "{\non_out_of_range = \"clip\"\n"+g.table.Columns(), 1)+members.Allow("runs_per_day = 9\nrelease_records = true"))
	}
	for _, node := range []string{"a/gateway", "a/core", "b/core", "c/core"} {
		g.policy(node, members.Allow("runs_per_day = 9\nrelease_records = true"))
	}
	c := g.cheat()
	c.begin(wards...)
	result, err := c.result()
	g.must(err)
	for _, note := range c.notes("a/ward", 3) {
		if note.GetClipped() != 0 || len(note.GetRowSteps()) == 0 {
			t.Errorf("a note of %d rows counts %d clipped values", len(note.GetRowSteps()), note.GetClipped())
		}
	}
	nines := slices.DeleteFunc(slices.Concat(g.table.Rows...), func(value int64) bool { return value != 9 })
	if got := result.GetTallies().GetClipped(); got != int64(len(nines)) {
		t.Errorf("the result counts %d clipped values, want %d", got, len(nines))
	}
}

func TestARepeatedNameCrashesNoMember(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(20, 3)), 120, 2, 1, 60, 0)
	againstBoth(t, table, []int{40, 40, 40}, func(t *testing.T, g *guild, fixed bool) {
		c := g.cheat()
		c.settings.Columns = append(c.settings.Columns, c.settings.GetColumns()[0])
		c.settings.SummaryRecords, c.settings.SummaryFrom = 0, 0
		c.settings.BatchRecords = int32(terms.BatchRecords(c.settings))
		c.draw()
		ward := c.device("c/ward")
		if fixed {
			mentions(t, fmt.Sprint(c.send(ward, c.offer.to(ward))), "declared twice")
			g.matches(g.run(), 120)
			return
		}
		c.begin()
		_ = c.send(ward, c.offer.to(ward)) // it may crash before it answers
		crashed := g.processes["c/ward"]
		select {
		case <-crashed.ended:
			mentions(t, crashed.log.String(), "panic")
		case <-time.After(time.Minute):
			t.Error("the member still runs")
		}
	})
}

// ownCard has the operator sign a card of its own for an honest device's key.
func (c *cheat) ownCard(device string) {
	n := c.device(device)
	card := &wire.NodeCard{}
	c.must(proto.Unmarshal(n.Member.Card, card))
	c.recard(n, "analyst", c.Signer("analyst").Sign(card))
}

// Layer 2 leaves the operator's devices out of its check of reruns, so an appended row would be the difference of two results.
func TestTheOperatorCannotAdoptADevice(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(20, 5)), 121, 4, 0, 9999, 0)
	againstBoth(t, table, []int{40, 40, 40}, func(t *testing.T, g *guild, fixed bool) {
		c := g.cheat()
		c.begin(wards...)
		before, err := c.result()
		g.must(err)
		plain.Append(t, g.Path("2.csv"), table.Lines(120, 121))
		c.ownCard("c/ward")
		if fixed {
			err := c.startWard(asItIs)
			if link.Reason(err) != wire.Refusal_UNTRUSTED {
				t.Errorf("the device answers %v", err)
			}
			mentions(t, fmt.Sprint(err), `a card of "analyst" for this node, which is c's`)
			return
		}
		c.begin(wards...)
		after, err := c.result()
		g.must(err)
		var row []int64
		for j, mean := range after.GetMeans() {
			row = append(row, int64(math.Round(121*mean-120*before.GetMeans()[j])))
		}
		if !slices.Equal(row, table.Rows[120]) {
			t.Errorf("the operator reads %v, and the row is %v", row, table.Rows[120])
		}
	})
}

// In a live job, the operator shows its own card to layer 2 alone, in an amendment that the device never sees.
func TestABatchNamesItsOwnerToLayer2(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.writeLive(guarded+"window { records = 1000 }", wards...)
	c := g.cheat()
	c.begin(wards...)
	c.awaitRecords(120)
	described := &wire.Run{Terms: c.offer.terms}
	digest := c.state.Run.Terms
	c.ownCard("c/ward")
	c.offer.terms, c.state.Run.Terms = described.GetTerms(), digest
	right := c.core[wire.Right]
	g.must(right.setRoster(t.Context(), c.parties().amend(described, c.settings).roster(right), time.Second))
	_, err := c.openGram(wire.Right, c.cohortOf(c.leftParts(), wards...))
	mentions(t, fmt.Sprint(err), `says that it is "c"'s, and this node was told that it is "analyst"'s`)
}

func TestAMemberRefusesANewRunThatIsNotBound(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	c := g.cheat()
	c.unbind()
	err := c.propose(c.core[wire.Left])
	if link.Reason(err) != wire.Refusal_UNBOUND {
		t.Errorf("the member answers %v", err)
	}
	mentions(t, fmt.Sprint(err), "the operator, analyst, must upgrade")
}
