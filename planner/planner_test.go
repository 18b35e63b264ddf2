package planner

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/spec"
)

func fleet(devices, gateways, cores int) *spec.Job {
	job := &spec.Job{
		Name: "test", Salt: "test", App: spec.AppSVD, Protocol: spec.ProtocolPaillier, Normalize: spec.NormalizeNone,
		KeyBits: 2048, MinRecords: 10, MinDevices: 3, Timeout: time.Minute, Columns: []spec.Column{{Name: "a", Max: 15}, {Name: "b", Min: -8, Max: 7}},
	}
	for layer, count := range []int{devices, gateways, cores} {
		for i := range count {
			node := spec.Node{Name: fmt.Sprintf("%c[%d]", "dgc"[layer], i), Layer: layer}
			if node.Owner = node.Name; layer == 0 {
				node.Source = &spec.Source{Kind: spec.SourceCSV, Path: node.Name, Shard: 1, Shards: 1}
			}
			job.Nodes = append(job.Nodes, node)
		}
	}
	return job
}

func plan(t testing.TB, job *spec.Job, known Known) *Plan {
	t.Helper()
	p, err := New(job, known)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// applied is what is known after a plan was carried out.
func applied(p *Plan) Known {
	known := Known{Nodes: map[string]KnownNode{}, Last: &KnownRun{Digest: p.Digest, Done: true}, Cohorts: [][]string{nil}}
	for _, node := range p.Nodes {
		if known.Nodes[node.Name] = (KnownNode{Role: node.Role, Via: node.Via, Agent: AgentRunning}); node.Role == spec.Device {
			known.Cohorts[0] = append(known.Cohorts[0], node.Name)
		}
	}
	return known
}

// feasible tries every choice of one masker and three layer-2 nodes.
func feasible(job *spec.Job) bool {
	var choose func(roles []spec.Role, owners []string) bool
	choose = func(roles []spec.Role, owners []string) bool {
		if len(roles) == 0 {
			return true
		}
		pinned := slices.ContainsFunc(job.Nodes, func(node Node) bool { return node.Role == roles[0] })
		return slices.ContainsFunc(job.Nodes, func(node Node) bool {
			fits := node.Layer > 0 && (node.Layer == 1) == (roles[0] == spec.Masker) && (node.Role == roles[0] || node.Role == "" && !pinned)
			return fits && !slices.Contains(owners, node.Owner) && choose(roles[1:], append(owners, node.Owner))
		})
	}
	return choose([]spec.Role{spec.Masker, spec.Decryptor, spec.Left, spec.Right}, nil)
}

func TestRolesAreFoundWheneverTheyExist(t *testing.T) {
	random, solved := rand.New(rand.NewPCG(1, 2)), 0
	for range 2000 {
		job := fleet(3+random.IntN(9), 1+random.IntN(4), 3+random.IntN(3))
		for i := range job.Nodes {
			job.Nodes[i].Owner = fmt.Sprint(random.IntN(6))
		}
		last := &job.Nodes[len(job.Nodes)-1]
		last.Role = []spec.Role{"", spec.Left, spec.Decryptor}[random.IntN(3)]
		p, err := New(job, Known{})
		if (err == nil) != feasible(job) {
			t.Fatalf("got %v for %+v", err, job.Nodes)
		} else if err != nil {
			continue
		}
		solved++
		roles, load := map[string]spec.Role{}, map[string]int{}
		for _, node := range p.Nodes {
			if other := roles[node.Owner]; node.Layer > 0 && other != "" && (other != spec.Masker || node.Role != spec.Masker) {
				t.Fatalf("the %s and the %s share an owner", other, node.Role)
			} else if node.Layer > 0 {
				roles[node.Owner] = node.Role
			} else {
				load[node.Via]++
			}
		}
		for _, n := range load {
			if share := len(p.WithRole(spec.Device)) / len(load); n != share && n != share+1 {
				t.Fatalf("the maskers have %v devices", load)
			}
		}
		if !p.Whole() || last.Role != "" && p.WithRole(last.Role)[0].Name != last.Name {
			t.Fatalf("the plan is not whole, or ignores a pin: %+v", p.Nodes)
		}
	}
	if solved < 200 || solved > 1800 {
		t.Errorf("%d of 2000 were feasible, which tests one side only", solved)
	}
}

func TestRolesFollowTheSaltAndThenStay(t *testing.T) {
	decryptors := map[string]bool{}
	for salt := range 40 {
		job := fleet(6, 2, 5)
		job.Salt = fmt.Sprint(salt)
		first := plan(t, job, Known{})
		decryptors[first.WithRole(spec.Decryptor)[0].Name] = true
		if again := plan(t, job, Known{}); !reflect.DeepEqual(first.Nodes, again.Nodes) {
			t.Fatal("two plans of one job differ")
		}
		if after := plan(t, job, applied(first)); after.HasChanges() {
			t.Fatalf("an applied plan has changes: %+v, %q", after.Changes, after.Run)
		}
		larger := fleet(8, 2, 9)
		larger.Salt = job.Salt
		if changes := plan(t, larger, applied(first)).Changes; len(changes) != 2 || changes[0].Node != "d[6]" || changes[1].Action != Create {
			t.Fatalf("adding nodes moves others: %+v", changes)
		}
	}
	if len(decryptors) != 5 {
		t.Errorf("over 40 salts only %v were the decryptor", decryptors)
	}
}

func TestNothingOverflows(t *testing.T) {
	power := func(n int) *big.Int { return new(big.Int).Lsh(big.NewInt(1), uint(n)) }
	for bits := 1; bits <= 48; bits++ {
		job := fleet(3, 1, 3)
		job.Columns = []spec.Column{{Name: "a", Min: -1, Max: 1<<bits - 2}}
		q := plan(t, job, Known{}).Parameters
		top := big.NewInt(1<<bits - 1)
		masked := new(big.Int).Add(top, power(bits+49))
		gram := top.Mul(top, top).Mul(top, big.NewInt(q.MaxRecords))
		if q.ValueBits != bits || masked.Cmp(power(q.SlotBits)) >= 0 || q.Slots*q.SlotBits >= 2048 || (q.Slots+1)*q.SlotBits < 2048 || gram.Cmp(power(127)) >= 0 {
			t.Errorf("at %d bits: %+v", bits, q)
		}
	}
}

func counted(job *spec.Job, rows int64) Known {
	known := Known{Nodes: map[string]KnownNode{}}
	for _, node := range job.Nodes {
		known.Nodes[node.Name] = KnownNode{Rows: rows, Counted: true}
	}
	return known
}

func TestRefusalsSayWhatToChange(t *testing.T) {
	for words, spoil := range map[string]func(*spec.Job) Known{
		"lower decimals by":    func(j *spec.Job) Known { j.Columns[0].Max = 1 << 50; return Known{} },
		"Set key_bits to 2048": func(j *spec.Job) Known { j.KeyBits = 1024; return Known{} },
		"5,001 × 5,001 matrix": func(j *spec.Job) Known {
			j.Protocol, j.AllowInsecure = spec.ProtocolPaper, true
			return counted(j, 1667)
		},
		"lower min_devices":     func(j *spec.Job) Known { j.MinDevices = 4; return Known{} },
		"lower min_records":     func(j *spec.Job) Known { return counted(j, 3) },
		"Narrow the widest":     func(j *spec.Job) Known { j.Columns[0].Max = 1 << 47; return counted(j, 1<<30) },
		"with layer = 2":        func(j *spec.Job) Known { j.Nodes = j.Nodes[:6]; return Known{} },
		`Did you mean "g[0]"`:   func(j *spec.Job) Known { j.Nodes[0].Via = "g0]"; return Known{} },
		"Remove a pin":          func(j *spec.Job) Known { j.Nodes[4].Role, j.Nodes[5].Role = spec.Left, spec.Left; return Known{} },
		"with another owner":    func(j *spec.Job) Known { j.Nodes[3].Owner, j.Nodes[4].Owner = "isp", "ISP"; return Known{} },
		"Give g[0] an ssh":      func(j *spec.Job) Known { j.Nodes[0].SSH = &spec.SSH{Host: "box"}; return Known{} },
		"Give each its own por": func(j *spec.Job) Known { j.Nodes[4].Address, j.Nodes[5].Address = "a:1", "a:1"; return Known{} },
	} {
		job := fleet(3, 1, 3)
		if _, err := New(job, spoil(job)); err == nil || !strings.Contains(strings.Join(strings.Fields(err.Error()), " "), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

func warns(p *Plan, words string) bool {
	return strings.Contains(p.Job.Explain(p.Warnings).Error(), words)
}

func TestWarnings(t *testing.T) {
	job := fleet(6, 1, 3)
	first := plan(t, job, Known{})
	if !warns(first, "share a machine") || warns(first, "raw data") {
		t.Errorf("a local job has the warnings %v", first.Warnings)
	}
	for i := range job.Nodes {
		job.Nodes[i].SSH = &spec.SSH{Host: fmt.Sprint("box", i)}
	}
	if job.ReleaseRecords = true; !warns(plan(t, job, Known{}), "raw data") || warns(plan(t, job, Known{}), "share a machine") {
		t.Error("full-rank records on separate hosts have the wrong warnings")
	}
	for devices, want := range map[int]bool{3: false, 4: true, 5: true, 7: true, 8: true, 9: false} {
		if warns(plan(t, fleet(devices, 1, 3), applied(first)), "subtracted") != want {
			t.Errorf("going from 6 devices to %d: want a warning: %t", devices, want)
		}
	}
	known := applied(first)
	changed := known.Nodes["d[0]"]
	changed.DataChanged = true
	known.Nodes["d[0]"] = changed
	if p := plan(t, fleet(6, 1, 3), known); !warns(p, "subtracted") || p.Run != "the data changed on d[0]" {
		t.Errorf("new data on one device gives %q and %v", p.Run, p.Warnings)
	}
	changed.DataChanged, changed.Agent = false, AgentUnreachable
	known.Nodes["d[0]"], known.Rerun = changed, true
	for _, allowed := range []bool{false, true} {
		job := fleet(6, 1, 3)
		if job.AllowAbsent = allowed; warns(plan(t, job, known), "subtracted") != allowed {
			t.Errorf("a rerun with one device away, and allow_absent = %t, has the wrong warnings", allowed)
		}
	}
}

func TestASlowPlanPointsToSealed(t *testing.T) {
	job := fleet(3, 1, 3)
	job.Upload = spec.UploadRecords
	small, large := plan(t, job, counted(job, 1000)).Estimate, plan(t, job, counted(job, 1e6)).Estimate
	job.Protocol = spec.ProtocolSealed
	if want := plan(t, job, counted(job, 1e6)).Estimate.CPU(); small.Sealed != 0 || large.Sealed != want || want <= 0 || want >= large.CPU() {
		t.Errorf("sealed would take %v beside %v, and %v beside %v, where its own plan says %v", small.Sealed, small.CPU(), large.Sealed, large.CPU(), want)
	}
}

func TestShardsThatOverlapOrLeaveGaps(t *testing.T) {
	for shards, want := range map[[3][2]int64]string{
		{{1, 3}, {2, 3}, {3, 3}}: "",
		{{1, 2}, {2, 4}, {4, 4}}: "",
		{{1, 3}, {2, 3}, {2, 3}}: "same rows",
		{{1, 2}, {2, 2}, {3, 4}}: "same rows",
		{{1, 2}, {2, 2}, {2, 4}}: "same rows",
		{{1, 6}, {2, 6}, {3, 6}}: "not read",
	} {
		job := fleet(3, 1, 3)
		for i, shard := range shards {
			job.Nodes[i].Source = &spec.Source{Kind: spec.SourceCSV, Path: "all.csv", Shard: shard[0], Shards: shard[1]}
		}
		for _, words := range []string{"same rows", "not read"} {
			if warns(plan(t, job, Known{}), words) != (words == want) {
				t.Errorf("the shards %v: want a warning of %q: %t", shards, words, words == want)
			}
		}
	}
}

func TestOverlapAgreesWithDealingTheRows(t *testing.T) {
	random, seen := rand.New(rand.NewPCG(1, 2)), map[bool]int{}
	for range 2000 {
		devices, readers := make([]Node, 2+random.IntN(3)), [24][]string{}
		for i := range devices {
			shards := []int64{2, 3, 4, 6, 8, 12, 24}[random.IntN(7)]
			devices[i].Name, devices[i].Source = fmt.Sprint(i), &spec.Source{Path: "all.csv", Shard: 1 + random.Int64N(shards), Shards: shards}
			for row := devices[i].Source.Shard - 1; row < 24; row += shards {
				readers[row] = append(readers[row], devices[i].Name)
			}
		}
		other, device, found := overlap(devices, func(Node) file { return file{} })
		shared := slices.ContainsFunc(readers[:], func(names []string) bool {
			return len(names) > 1 && (!found || other != device.Name && slices.Contains(names, other) && slices.Contains(names, device.Name))
		})
		if seen[found]++; found != shared {
			t.Fatalf("rows are read by %v, and overlap says %q, %q, %t", readers, other, device.Name, found)
		}
	}
	if min(seen[true], seen[false]) < 100 {
		t.Errorf("the cases are one-sided: %v", seen)
	}
}
