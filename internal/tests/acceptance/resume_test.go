package acceptance

import (
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

func TestALocalJobOutlivesItsCLI(t *testing.T) {
	t.Parallel()
	table := plain.Random(rand.New(rand.NewPCG(3, 7)), 1500, 8, 0, 4095, 0)
	u, job := newUser(t), table.Job(t, "upload = \"records\"\nkey_bits = 3072", 1200, 200, 100)
	u.env = append(u.env, "GODEBUG=cpu.fma=off") // it must last until it is interrupted
	want, _ := plain.SVD(t, table.Normalized("none"))
	midJob := func(signal os.Signal) string {
		apply := u.start(u.applyArgs(job, "--json", "--rerun")...)
		eventually(t, "collect", func() bool { return strings.Contains(apply.output.String(), `"name":"collect"`) })
		_ = apply.command.Process.Signal(signal)
		_, output := apply.wait()
		return output
	}

	midJob(os.Kill)
	says(t, u.exits(0, "watch", job), "precompute done 1,500 records", "decompose done", `"fogsvd apply" collects the results`)
	says(t, u.apply(job), "Picking up")
	plain.SameValues(t, plain.Values(t, u.output), want)
	says(t, u.exits(0, "watch", job), "1,500 records from 3 devices")

	says(t, midJob(os.Interrupt), "the run is kept")
	if left := agentsUnder(u.dir); len(left) > 0 {
		t.Errorf("a clean stop leaves the processes %v", left)
	}
	says(t, u.exits(1, "watch", job), "the run is paused")
	says(t, u.apply(job), "Picking up")
	plain.SameValues(t, plain.Values(t, u.output), want)
}
