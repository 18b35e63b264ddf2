package executor

import (
	"math/rand/v2"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

func TestEstimatedBytesAreWithinATenth(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(1, 6)), 150, 12, 0, 9999, 1)
	eachProtocol(t, func(t *testing.T, protocol string) {
		for _, app := range []string{"", "release_records = true", "app = \"anomaly\"\nrank = 4", "app = \"compress\"\nrank = 3"} {
			var plan *planner.Plan
			result, err := DryRun(t.Context(), load(t, table.Job(t, protocolSettings(protocol)+app, 20, 50, 80)), Options{Events: func(event Event) {
				if event.Plan != nil {
					plan = event.Plan
				}
			}})
			if err != nil {
				t.Fatal(err)
			}
			sent := map[spec.Role]int64{}
			for _, n := range result.Nodes {
				sent[n.Role] += n.BytesSent
			}
			for _, cost := range plan.Estimate.Costs {
				if off := cost.Bytes - sent[cost.Role]; 10*max(off, -off) > sent[cost.Role] {
					t.Errorf("%q: the %s sent %d bytes, and the plan said %d", app, cost.Role, sent[cost.Role], cost.Bytes)
				}
			}
		}
	})
}
