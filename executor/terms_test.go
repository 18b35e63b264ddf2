package executor

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/nodeagent"
	"github.com/fogsvd/fogsvd/planner"
)

// The operator here tells one node other terms than the rest, and keeps that up in every message.
func TestNodesGivenDifferentTermsCannotFinish(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(5, 5)), 30, 3, 0, 999, 0)
	changes := map[string]func(*wire.Terms){
		"a setting": func(t *wire.Terms) { t.Settings.MinRecords = 1 },
		"a column":  func(t *wire.Terms) { t.Settings.Columns[0].Min = 1 },
		"an owner":  func(t *wire.Terms) { t.Layer2[0].Owner = "somebody else" },
		"a grant": func(t *wire.Terms) {
			t.Settings.Options = []*wire.Option{{Name: "release_records", Flag: true}}
			t.Grants = terms.Grants(t.GetSettings()).Encode()
		},
	}
	for what, change := range changes {
		for _, victim := range []string{"d[1]", "gateway[0]", "core[0]", "core[1]", "core[2]"} {
			t.Run(what+" on "+victim, func(t *testing.T) {
				t.Parallel()
				var opened atomic.Bool
				network := &host.Network{Adjust: func(node string, config *nodeagent.Config) {
					config.ServerOptions = append(config.ServerOptions, grpc.ChainUnaryInterceptor(
						func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
							switch request := request.(type) {
							case *wire.Run:
								if node == victim {
									change(request.GetTerms())
								}
							case *wire.Cohort:
								opened.Store(true)
							}
							return handler(ctx, request)
						}))
				}}
				result, err := dryRunOn(t.Context(), network, load(t, table.Job(t, `protocol = "sealed"`, 10, 10, 10)), Options{})
				if result != nil || opened.Load() || link.Reason(err) != wire.Refusal_BAD_TERMS {
					t.Errorf("the run gives %v, and a cohort was opened: %t", err, opened.Load())
				}
			})
		}
	}
}

func TestThePlanAndTheResultNameWhatTheNodesChecked(t *testing.T) {
	t.Parallel()
	table := plain.Random(rand.New(rand.NewPCG(5, 6)), 30, 3, 0, 999, 0)
	job := table.Job(t, "protocol = \"sealed\"\napp = \"compress\"", 10, 10, 10)
	r, result := record(t, job)
	plan, _ := planner.New(load(t, job), planner.Known{})
	for node, run := range r.runs {
		if terms.Digest(run.GetTerms()) != result.Terms || !slices.EqualFunc(run.GetTerms().GetGrants(), plan.Grants,
			func(sent *wire.Grant, shown planner.Grant) bool {
				return sent.GetWhat() == shown.What && sent.GetTo() == string(shown.To)
			}) {
			t.Errorf("%s has the terms %v", node, run.GetTerms())
		}
		if bytes.Contains(terms.Canonical(run.GetTerms()), []byte("address")) || run.GetRole() == wire.Device && len(run.GetRoster().GetPeers()) != 6 {
			t.Errorf("%s has the terms %v and the roster %v", node, run.GetTerms(), run.GetRoster())
		}
	}
}
