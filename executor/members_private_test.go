package executor

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/neighbours"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// offerOf has a ward offer a file of that shape.
func (g *guild) offerOf(ward int, shape neighbours.Shape, text string) {
	path := plain.Write(g.t, g.Path(fmt.Sprint("offer", ward)), text)
	g.policy(wards[ward], fmt.Sprintf("offer \"readings\" {\n%s}\n%s", shape.Source(path), members.Always))
}

// leaving runs the job, and returns all that a's ward has sent or answered, with sizes in place of shares and keys.
func (g *guild) leaving(records int64) (seen []string) {
	g.mu.Lock()
	g.traffic = nil
	g.mu.Unlock()
	w, plan := g.planOf("job.hcl", nil)
	defer w.Close()
	result, err := w.Apply(g.t.Context(), plan)
	g.must(err)
	ward := g.nodeKey("a/ward").Pin()
	uploads := func(p passed) bool { return p.caller == ward && p.method == "Upload" && !p.reply }
	until(g.t, "the ward's records", func() bool {
		return slices.ContainsFunc(g.seen(uploads), func(p passed) bool { return p.message.(*wire.Batch).GetHeader().Through() == records })
	})
	if plan.Job.Window == nil {
		seen = append(seen, fmt.Sprint(result.Records, result.Included, result.Tally, result.Gaps))
	} else {
		until(g.t, "a window", func() bool {
			result, _ = w.Output(g.t.Context())
			return result != nil && result.Live.Number > 0
		})
	}
	g.must(w.Destroy(g.t.Context(), false))
	for _, p := range g.seen(uploads) {
		header := p.message.(*wire.Batch).GetHeader()
		seen = append(seen, fmt.Sprint(header.GetId().GetSeq(), " ", header.Claims(), header.GetDifferences(), proto.Size(p.message)))
		if !header.GetSummary() {
			g.t.Error("a member uploads records")
		}
	}
	var others []string
	for _, p := range g.seen(func(p passed) bool { return p.node == "a/ward" && p.reply }) {
		if status, ok := p.message.(*wire.Status); ok {
			others = append(others, g.beyondProgress(status, records)...)
		} else if p.method != "Watch" {
			others = append(others, fmt.Sprintf("%s %T %d", p.method, p.message, proto.Size(p.message)))
		}
	}
	slices.Sort(others)
	return append(seen, slices.Compact(others)...)
}

// beyondProgress returns what a status has besides the counts of records and bytes so far, which go by the clock.
func (g *guild) beyondProgress(s *wire.Status, records int64) []string {
	s = proto.CloneOf(s)
	if max(s.GetRecords(), s.GetRead(), s.GetHandled()) > records {
		g.t.Errorf("a status counts more than the public %d records: %v", records, s)
	}
	for _, effort := range s.GetEfforts() {
		s.CpuNs += effort.GetElapsedNs()
	}
	progress := &wire.Status{
		Run: s.GetRun(), Done: s.GetDone(), Records: s.GetRecords(), Read: s.GetRead(), Handled: s.GetHandled(), Backlog: s.GetBacklog(),
		Uploaded: s.GetUploaded(), Listening: s.GetListening(), BytesSent: s.GetBytesSent(), BytesReceived: s.GetBytesReceived(), Efforts: s.GetEfforts(),
		LeftRun: s.GetLeftRun(), LeftBecause: s.GetLeftBecause(),
	}
	if strings.HasPrefix(s.GetWaiting(), "waiting for") { // a peer
		progress.Waiting = s.GetWaiting()
	}
	if !proto.Equal(s, progress) {
		return []string{s.String()}
	}
	return nil
}

func TestOneRowChangesNothingThatLeavesAMemberButTheShares(t *testing.T) {
	const rows, live = 40, "window { records = 96 }\n"
	const anomaly, regress = "app = \"anomaly\"\nrank = 1\n", "app = \"regress\"\ntarget = \"x1\"\n"
	for i, c := range []struct {
		shape, settings string
		records         int64
	}{
		{"csv", "", rows},
		{"csv", regress + "lags = 2\non_missing = \"skip\"\non_out_of_range = \"skip\"\n", rows - 2},
		{"jsonl", anomaly + "limits = \"empirical\"\nlags = 1\n", rows - 1},
		{"pivot", regress + "on_missing = \"center\"\n", rows},
		{"align", anomaly + "protect_records = true\n", rows},
		{"ratings", "app = \"recommend\"\nrank = 1\n", rows},
		{"where", live + anomaly + "lags = 1\n", rows - 1},
		{"pivot", live + regress, rows - 1},
		{"align", live, rows - 1},
	} {
		t.Run(fmt.Sprint(i, c.shape), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(21, uint64(i)))
			shape := neighbours.Shapes[slices.IndexFunc(neighbours.Shapes, func(s neighbours.Shape) bool { return s.Name == c.shape })]
			g := newGuild(t)
			settings := "protocol = \"sealed\"\nprivacy { epsilon = 1 }\n" + c.settings + neighbours.Columns(c.shape != "ratings")
			plain.Write(t, g.Path("job.hcl"), members.Job("test", settings, wards...))
			offer := neighbours.New(random, rows)
			for ward := range wards {
				g.offerOf(ward, shape, shape.Text(offer))
			}
			g.leaving(c.records) // the first run of a job is asked about otherwise
			want := g.leaving(c.records)
			for _, cell := range []string{"", "-1", "oops", "1e9"} {
				g.offerOf(0, shape, shape.Text(offer.With(2*random.IntN(rows/2), 0, cell)))
				if got := g.leaving(c.records); !slices.Equal(got, want) {
					t.Errorf("with %q the ward shows\n%q\nand without it\n%q", cell, got, want)
				}
			}
		})
	}
}

func TestAMemberThatCountsAsOneRecordKeepsItsCountOfRows(t *testing.T) {
	t.Parallel()
	random, shape := rand.New(rand.NewPCG(21, 30)), neighbours.Shapes[0]
	g := newGuild(t)
	settings := "app = \"anomaly\"\nrank = 1\nmin_records = 3\nprivacy {\nepsilon = 1\nunit = \"device\"\n}\n"
	plain.Write(t, g.Path("job.hcl"), members.Job("test", settings+neighbours.Columns(true), wards...))
	for ward := range wards {
		g.offerOf(ward, shape, shape.Text(neighbours.New(random, 40)))
	}
	g.leaving(1)
	want := g.leaving(1)
	for _, rows := range []int{0, 5000} {
		g.offerOf(0, shape, shape.Text(neighbours.New(random, rows)))
		if got := g.leaving(1); !slices.Equal(got, want) {
			t.Errorf("with %d rows the ward shows\n%q\nand with 40\n%q", rows, got, want)
		}
	}
	if result := g.run(); result.Records != 3 || result.Privacy.Unit != wire.UnitDevice {
		t.Errorf("the result has %d records, and %+v", result.Records, result.Privacy)
	}
}

// probed has ages below 90, but for seven in c's ward.
func probed() plain.Table {
	return each(plain.Random(rand.New(rand.NewPCG(21, 6)), 120, 2, 0, 89, 0), func(i, j int, row []int64) int64 {
		if j == 0 && i >= 80 && i < 87 {
			return 95
		}
		return row[j]
	})
}

// The operator ends the range at 89, and has the rows beyond it left out. What is left is counted exactly.
func TestALiveJobUnderPrivacyCountsNoRowsByTheirValues(t *testing.T) {
	againstBoth(t, probed(), []int{40, 40, 40}, func(t *testing.T, g *guild, fixed bool) {
		g.write("privacy { epsilon = 0.001 }\non_out_of_range = \"skip\"\nwindow { records = 100000 }", wards...)
		c := g.cheat()
		c.begin(wards...)
		var sent int64
		until(t, "the ward's upload", func() bool {
			status, _ := c.device("c/ward").askStatus(t.Context())
			sent = status.GetRecords()
			return sent > 0
		})
		if want := map[bool]int64{false: 7, true: 0}[fixed]; 40-sent != want {
			t.Errorf("the operator finds %d rows beyond the range, want %d", 40-sent, want)
		}
	})
}

// A run that fails says that some value is beyond the range. Ten such runs find the maximum.
func TestABatchJobUnderPrivacyFailsOnNoValue(t *testing.T) {
	againstBoth(t, probed(), []int{40, 40, 40}, func(t *testing.T, g *guild, fixed bool) {
		g.write("privacy { epsilon = 0.001 }", wards...)
		c := g.cheat()
		c.begin(wards...)
		var failed []string
		for _, ward := range wards {
			until(t, "the ward's outcome", func() bool {
				status, _ := c.device(ward).askStatus(t.Context())
				if status.GetError() != "" {
					failed = append(failed, ward)
				}
				return status.GetError() != "" || status.GetUploaded()
			})
		}
		if want := map[bool][]string{false: {"c/ward"}}[fixed]; !slices.Equal(failed, want) {
			t.Errorf("the operator finds a value beyond the range in %q, want %q", failed, want)
		}
	})
}

func TestTheCountOfUsableRecordsHasEachNodesNoise(t *testing.T) {
	t.Parallel()
	table := each(corners(rand.New(rand.NewPCG(21, 7)), 3000, 2), func(i, j int, row []int64) int64 {
		return row[j] + 5000*int64(i%2)
	})
	r, result := record(t, privateJob(t, table, private("sealed", 1)+`on_out_of_range = "skip"`, 1000, 1000, 1000))
	privacy := app.PrivacyOf(r.runs[r.node(wire.Left)].GetTerms().GetSettings())
	want := 1500.0
	for _, role := range wire.Layer2 {
		noise, err := privacy.CountNoise(sharing.Seed(r.secrets(t, role).GetNoise()), 1)
		if err != nil {
			t.Fatal(err)
		}
		want += float64(noise) / apps.CountUnit
	}
	if result.Records != 3000 || result.Privacy.Usable != int64(math.Round(want)) {
		t.Errorf("%d of %d records count as usable, want %.1f", result.Privacy.Usable, result.Records, want)
	}
	// ρ = Δ²/2σ² with Δ = 1 and 2% of ρ, and a node adds σ²/2. The bound is five standard errors.
	const draws = 5000
	squares := 0.0
	for cohort := range int64(draws) {
		noise, _ := privacy.CountNoise(sharing.Seed{}, cohort)
		squares += math.Pow(float64(noise)/apps.CountUnit, 2)
	}
	if ratio := squares / draws * 4 * 0.02 * result.Privacy.Rho; math.Abs(ratio-1) > 0.1 {
		t.Errorf("a node's variance is %.3f of the designed one", ratio)
	}
}
