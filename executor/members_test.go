package executor

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/planner"
)

func TestEveryAppRunsOnMembers(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.table.Rows = g.table.Rows[:120]
	g.write(guarded+"share_results = true\napp = \"regress\"\ntarget = \"x0\"", wards...)
	result := g.run()
	g.matches(result, 120)
	sameFit(t, result, g.table.LeastSquares(0, nil))
	for _, name := range []string{"singular_values.csv", "components.csv", "coefficients.csv"} {
		if !reflect.DeepEqual(plain.ReadCSV(t, g.Path("b/ward/results/test/"+name), ','), plain.ReadCSV(t, filepath.Join(result.Dir, name), ',')) {
			t.Errorf("an owner's %s is not the operator's", name)
		}
	}
	if w, plan := g.planOf("job.hcl", nil); plan.HasChanges() {
		t.Errorf("a job that has not changed would run again, since %s: %v", plan.Run, plan.Changes)
	} else {
		w.Close()
	}

	exact := members.Allow("runs_per_day = 100\nprotect_records = false\nprotocols = [\"sealed\"]")
	for i, name := range members.Owners {
		g.policy(name+"/ward", g.declaring(i, g.table.Columns())+exact)
		g.policy(name+"/core", exact)
	}
	g.policy("a/gateway", exact)
	g.write("app = \"compress\"\nnormalize = \"center\"", wards...)
	plain.SameTable(t, decompressed(t, g.run().Dir), g.table.Normalized("none"))

	g.write("app = \"anomaly\"\nrank = 2\nrelease_scores = \"none\"", wards...)
	result = g.run()
	if _, err := os.Stat(filepath.Join(result.Dir, "scores.csv")); err == nil || len(plain.ReadCSV(t, g.Path("c/ward/results/test/scores.csv"), ',')) != 41 {
		t.Error("scores that are not released are not with their owner alone")
	}
	g.recommend(exact)
}

func decompressed(t *testing.T, dir string) *mat.Dense {
	var table bytes.Buffer
	if err := Decompress(filepath.Join(dir, "table.fsvd"), &table); err != nil {
		t.Fatal(err)
	}
	return plain.Numbers(t, plain.ReadCSV(t, plain.Write(t, filepath.Join(t.TempDir(), "table.csv"), table.String()), ',')[1:], 3, 0)
}

func (g *guild) recommend(rule string) {
	random, ratings, files := rand.New(rand.NewPCG(3, 3)), [][]string{}, []string{}
	for _, name := range members.Owners {
		content := "user,item,rating\n"
		for user := range 10 {
			for item := range 4 {
				if row := []string{fmt.Sprint(name, user), fmt.Sprint("x", item), fmt.Sprint(1 + random.IntN(5))}; item != user%4 {
					ratings, content = append(ratings, row), content+strings.Join(row, ",")+"\n"
				}
			}
		}
		g.policy(name+"/ward", strings.Replace(members.Offer(plain.Write(g.t, g.Path(name+".csv"), content)), `"csv"`, `"ratings"`, 1)+rule)
		files = append(files, g.Path(name+"/ward/results/test/predictions.csv"))
	}
	g.table.Min, g.table.Max, g.table.Decimals = 1, 5, 0
	g.write("app = \"recommend\"\nrank = 2", wards...)
	g.run()
	plain.SamePredictions(g.t, files, plain.Predictions(g.t, ratings, 2))
	w, _ := g.planOf("job.hcl", nil)
	defer w.Close()
	_, err := w.Recommend(g.t.Context(), "d[a/ward]", "a1", "")
	mentions(g.t, fmt.Sprint(err, w.Log(g.t.Context(), "d[a/ward]", io.Discard)), "who can read them there d[\"a/ward\"] on a/ward: its log stays with its owner")
}

func TestThePlanSaysHowEachMemberStands(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.policy("a/ward", g.offering(0)+members.Allow("runs_per_day = 1\nmin_owners = 4"))
	g.policy("b/ward", members.Always)
	g.policy("a/core", "allow {")
	g.stops["b/core"]()
	said := g.standings()
	for node, want := range map[string]string{
		`d["a/ward"]`: "waiting for approval: allow block 1 needs min_owners = 4", `d["b/ward"]`: `refusing: its policy has no offer "readings"`,
		`core["a"]`: "refusing: its policy has a mistake", `core["b"]`: "unreachable", `core["c"]`: "ready",
	} {
		mentions(t, said[node], want)
	}
	if requests, _ := g.desk("a/ward").Requests(); requests != nil {
		t.Error("a plan has left a request")
	}
	c := g.cheat()
	c.offer.terms.Features = append(c.offer.terms.Features, "from a later release")
	if member := c.core[wire.Left].ask(t.Context(), &wire.Question{Run: c.offer.to(c.core[wire.Left])}); member.Standing != planner.TooOld {
		t.Errorf("a member that lacks a feature is %+v", member)
	}
}

func TestARequestOutlastsItsApply(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.policy("c/ward", g.offering(2))
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	_, err := g.apply(ctx, func(e Event) {
		if strings.HasPrefix(e.Message, "Waiting for c.") {
			interrupt()
		}
	})
	mentions(t, fmt.Sprint(err), "the request stands")
	requests, err := owner.Requests(g.desk("c/ward"))
	if g.must(err); len(requests) != 1 || requests[0].Operator != "analyst" || requests[0].Offer != "readings" || len(requests[0].Columns) != 4 {
		t.Fatalf("the requests are %+v", requests)
	}
	_, err = g.desk("c/ward").Answer(requests[0].Digest, false)
	g.must(err)
	mentions(t, g.standings()[`d["c/ward"]`], "refusing: its owner has denied these terms")
	_, err = g.desk("c/ward").Answer(requests[0].Digest, true)
	g.must(err)
	result := g.run()
	g.matches(result, 120)
	if history, _ := owner.History(g.desk("c/ward")); len(history) != 1 || history[0].Consent != "approval" || history[0].Digest != result.Terms || result.Terms != requests[0].Digest {
		t.Errorf("the history is %+v, and the result's terms are %s", history, result.Terms)
	}
	plain.Append(t, g.Path("0.csv"), g.table.Lines(200, 240))
	mentions(t, g.standings()[`d["c/ward"]`], "waiting for approval")
}

// writeLive has the devices declare their columns first, since no rule lets an exact live job in otherwise.
func (g *guild) writeLive(settings string, devices ...string) {
	g.declaration = g.table.Columns()
	for _, device := range devices {
		policy, err := os.ReadFile(g.Path(device + "/" + owner.PolicyFile))
		g.must(err)
		g.policy(device, members.Declare(string(policy), g.declaration))
	}
	g.write(settings, devices...)
}

func (g *guild) goLive(devices ...string) {
	g.writeLive(guarded+"window {\nrecords = 120\npanes = 2\n}", devices...)
	g.run()
}

func (g *guild) window(number int64) (result *Result) {
	w, _ := g.planOf("job.hcl", nil)
	defer w.Close()
	until(g.t, "a window", func() bool {
		result, _ = w.Output(g.t.Context())
		return result != nil && result.Live.Number >= number
	})
	return result
}

func TestAMemberServesSeveralJobsAndCanWithdrawFromOne(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.goLive(wards...)
	g.matches(g.window(1), 120)
	plain.Write(t, g.Path("other.hcl"), members.Job("other", guarded+g.table.Columns(), wards...))
	w, plan := g.planOf("other.hcl", nil)
	defer w.Close()
	result, err := w.Apply(t.Context(), plan)
	g.must(errors.Join(err, w.Destroy(t.Context(), false)))
	g.matches(result, 120)
	for i := range 3 {
		plain.Append(t, g.Path(fmt.Sprint(i, ".csv")), g.table.Lines(120+40*i, 160+40*i))
	}
	g.matches(g.window(2), 240)

	g.must(owner.Node(g.Path("b/ward")).Withdraw("test"))
	until(t, "the withdrawal", func() bool {
		held, _ := filepath.Glob(g.Path("b/ward/store/*-*-*"))
		runs, _ := filepath.Glob(g.Path("b/ward/store/*-run"))
		return held == nil && runs == nil
	})
	mentions(t, g.standings()[`d["b/ward"]`], "waiting for approval: its owner has withdrawn")
}

func TestAJobMixesMembersAndNodesOfTheOperator(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	plain.Append(t, g.Path("job.hcl"), "device \"own\" {\n source \"csv\" { path = \"3.csv\" }\n}\n")
	w, plan := g.planOf("job.hcl", nil)
	defer w.Close()
	mentions(t, fmt.Sprint(plan.Owners[1]), "whatever is on own, which it can enter")
	result, err := w.Apply(t.Context(), plan)
	g.must(err)
	g.matches(result, 160)
	if dry := dryRun(t, g.Path("job.hcl")); len(dry.Synthetic) != 3 {
		t.Errorf("a dry run has made up the records of %v", dry.Synthetic)
	}
}

func TestPaillierAndPrivacyRunWherePoliciesNameThem(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	g := newGuild(t)
	rule := members.Allow("runs_per_day = 9\nprotocols = [\"paillier\"]") + "budget { epsilon = 1 }\n"
	g.add(g.Signer("analyst"), owner.Place{Name: "gateway", Address: testenv.FreePort(t)}, rule)
	for i, name := range members.Owners {
		g.policy(name+"/core", rule)
		g.add(g.Signer(name), owner.Place{Name: "box", Gateway: g.Card("analyst/gateway")}, g.offering(i)+rule)
	}
	write := func(settings string) {
		job := members.Job("test", "protocol = \"paillier\"\n"+settings+"\n"+g.table.Columns(), "a/box", "b/box", "c/box")
		plain.Write(t, g.Path("job.hcl"), strings.Replace(job, "a/gateway", "analyst/gateway", 1))
	}
	write(guarded)
	g.matches(g.run(), 120)
	write("privacy { epsilon = 1 }")
	result := g.run()
	if spent, _ := g.desk("b/box").History.Spent(); spent.GetRho() != result.Privacy.Rho || spent.GetExactRuns() != 1 {
		t.Errorf("the owner's ledger has %v, after a run of ρ = %g", spent, result.Privacy.Rho)
	}
	write("privacy { epsilon = 0.1 }")
	mentions(t, g.standings()[`d["b/box"]`], "refusing: the run would take it past the budget")
}

func TestAnOfferThatHoldsValuesRefusesNoise(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.policy("a/ward", `offer "readings" {
  source "mqtt" {
    broker = "mqtt://127.0.0.1:1"
    topic  = "ward/#"
    align { hold = "1m" }
  }
}
`+members.Always)
	g.write("privacy { epsilon = 1 }\nwindow { records = 120 }", wards...)
	mentions(t, g.standings()[`d["a/ward"]`], `refusing: its offer "readings" does not go with the job. A held value is outside the guarantee`)
}

func (g *guild) tell(node string, r *wire.Revocation) error {
	return owner.AtRelay(g.t.Context(), g.nodeKey("a/ward"), g.Card(node), func(ctx context.Context, conn *grpc.ClientConn) error {
		_, err := rpc.NewRelayClient(conn).Revoke(ctx, r)
		return err
	})
}

func TestALiveJobGoesOnWithoutARevokedDevice(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.table.Deal(t, g.Dir, 0, 0, 0, 0)
	g.addDevice(g.Signer("b"), "stolen", 3)
	g.goLive(append(slices.Clone(wards), "b/stolen")...)
	for _, name := range members.Owners {
		g.must(g.tell(name+"/core", g.Signer("b").Revoke(string(g.nodeKey("b/stolen").Pin()))))
	}
	plain.Append(t, g.Path("3.csv"), g.table.Lines(200, 230))
	until(t, "its batches, from a masker that was not told", func() bool {
		return len(g.seen(func(p passed) bool { return p.node == "c/core" && p.method == "Deliver" && !p.reply })) == 2
	})
	for i := range 3 {
		plain.Append(t, g.Path(fmt.Sprint(i, ".csv")), g.table.Lines(40*i, 40*i+40))
	}
	g.matches(g.window(1), 120)
}

func TestRevokedAndExpiredCardsAreRefused(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	enrol := func(name string, expires time.Time) *wire.NodeCard {
		key, err := g.Signer("b").Enrol(expires)
		g.must(errors.Join(err, trust.Write(g.Path(name+".key"), key)))
		signer, err := trust.Enrolling(key)
		g.must(err)
		box, _ := identity.New()
		return signer.Sign(&wire.NodeCard{Name: name, Key: string(box.Pin())})
	}
	desk := g.desk("c/core")
	mentions(t, fmt.Sprint(desk.CheckCard(enrol("late", time.Now().Add(-time.Hour)))), "expired")
	met := enrol("met", time.Now().Add(time.Hour))
	g.must(desk.CheckCard(met))
	key, err := g.Signer("b").Enrol(time.Now().Add(-time.Hour))
	g.must(err)
	signer, _ := trust.Enrolling(key)
	g.must(desk.CheckCard(signer.Sign(met))) // a device that was met in time stays

	enrol("fleet", time.Now().Add(time.Hour))
	signer, err = owner.Enrolling(g.Path("fleet.key"))
	g.must(err)
	g.addDevice(signer, "box", 3)
	g.write(guarded, append(slices.Clone(wards), "b/box")...)
	g.matches(g.run(), 160)

	tell := func(r *wire.Revocation) error { return g.tell("c/core", r) }
	forged := g.Signer("analyst").Revoke(string(g.nodeKey("a/ward").Pin()))
	g.must(tell(forged)) // it ends a key of the analyst's, and there is none such
	forged.Owner = "a"
	mentions(t, fmt.Sprint(tell(forged)), "not signed")
	revocation, _, err := owner.Revoke(g.Path("b"), g.Path("fleet.key"))
	g.must(errors.Join(err, tell(revocation)))
	g.write(guarded+"rank = 2", append(slices.Clone(wards), "b/box")...)
	_, err = g.apply(t.Context(), nil)
	mentions(t, fmt.Sprint(err), "b has revoked b/box")
	g.write(guarded+"rank = 2", wards...)
	g.matches(g.run(), 120)
}

// The operator's view is all that members send it. The masker's is all that it is sent, relayed bytes too.
func TestTheOperatorAndTheMaskerGetNothingBeyondTheGrants(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	plain.Write(t, g.Path("2.csv"), g.table.Header()+"1,2,3,4\n")
	_, err := g.apply(t.Context(), nil)
	mentions(t, fmt.Sprint(err), "a value is out of range; its owner's log says more")
	g.table.Deal(t, g.Dir, 40, 40, 40)
	g.write("app = \"anomaly\"\nrank = 2\nprotect_records = true\nrelease_scores = \"none\"", wards...)
	result := g.run()

	operator, masker := g.Owners["analyst"], g.nodeKey("a/gateway").Pin()
	views := map[string][]passed{
		"operator": g.seen(func(p passed) bool { return p.reply && p.caller == operator }),
		"masker":   g.seen(func(p passed) bool { return p.node == "a/gateway" && !p.reply || p.reply && p.caller == masker }),
	}
	// Every field that either has had, by name: counts, times, keys, the factors, and what is sealed or inside TLS.
	granted := map[string]*regexp.Regexp{
		"operator": regexp.MustCompile(`^(Findings\.(pin|running|setup|free_bytes|machine|source)|Setup\.operator|Source\.fingerprint|Verdict\.(digest|fingerprint)|(Signed|Public)Keys\..*|` +
			`Status\.(run|done|error|waiting|peer_stopped|records|read|summed|backlog|phase|efforts|bytes_.*|cpu_ns|peak_memory|uploaded|handled|code|message|details)|Any\..*|Refusal\..*|Effort\..*|` +
			`Result\.(cohort|records|values|components|energy.*|rank|means|scales|constant|coarse|limits|tallies)|Note\.(skipped|clipped|rounded|gaps)|Cohort\..*|Span\..*|Score\.(t2|residual|eigenvector)|Blob\.data)$`),
		"masker": regexp.MustCompile(`^(Batch\.(header|ciphertexts|right|left|note|counters)|(Header|BatchID|Difference)\..*|Blob\.data|Status\.(code|message|details)|Any\..*|Refusal\..*|` +
			`Probe\.(settings|dial)|Question\..*|Run\.(terms|signed_keys|node|role|roster)|(Terms|Settings|Option|Column|Fleet|Grant|Roster|Peer|NodeCard|SignedKeys|PublicKeys)\..*)$`),
	}
	secrets := g.secrets()
	for who, view := range views {
		var all []byte
		for _, p := range view {
			encoded, _ := proto.Marshal(p.message)
			all = append(all, encoded...)
			for _, field := range fieldsOf(p.message) {
				if !granted[who].MatchString(field) {
					t.Errorf("the %s has had %s, in %s", who, field, p.method)
				}
			}
		}
		if len(all) < 5000 {
			t.Errorf("the %s's view has only %d bytes", who, len(all))
		}
		for _, secret := range secrets {
			if bytes.Contains(all, secret) {
				t.Fatalf("the %s has had %q", who, secret)
			}
		}
		if mean := binary.LittleEndian.AppendUint64(nil, math.Float64bits(result.Means[0])); bytes.Contains(all, mean) != (who == "operator") {
			t.Errorf("the model is not with the operator and its devices alone: see the %s", who)
		}
	}
}

// secrets returns the owners' folder, each value as text and as an integer, and all that the decryptor has passed on.
func (g *guild) secrets() [][]byte {
	secrets := [][]byte{[]byte(g.Dir), []byte(".csv")}
	for _, row := range g.table.Rows[:120] {
		for _, value := range row {
			secrets = append(secrets, []byte(g.table.Text(value)), binary.LittleEndian.AppendUint64(nil, uint64(value-g.table.Min)), binary.LittleEndian.AppendUint64(nil, math.Float64bits(float64(value)/1000)))
		}
	}
	for _, p := range g.seen(func(p passed) bool { return p.method == "PassMasked" && !p.reply }) {
		if masked := p.message.(*wire.Part).GetMasked(); len(masked) > 32 {
			secrets = append(secrets, masked[:32], protocol.Vouch(masked))
		}
	}
	return secrets
}

func fieldsOf(message proto.Message) (fields []string) {
	if message.ProtoReflect().IsValid() {
		_ = protorange.Range(message.ProtoReflect(), func(values protopath.Values) error {
			if field := values.Index(-1).Step.FieldDescriptor(); field != nil {
				fields = append(fields, string(field.Parent().Name())+"."+string(field.Name()))
			}
			return nil
		})
	}
	return fields
}
