package nodeagent

import (
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func (a *Agent) history() history.History {
	return history.History{Store: a.config.History, KeepsAll: a.steward.keepsEveryRun()}
}

func (deployed) keepsEveryRun() bool   { return false }
func (membership) keepsEveryRun() bool { return true }

// checkNew refuses a run id that this node has served, unless a later amendment brings it back.
func (a *Agent) checkNew(config *wire.Run) error {
	t := config.GetTerms()
	entries, err := a.history().Served(t.GetRun())
	for _, served := range entries {
		broughtBack := config.GetRoster().GetAmendment().GetNumber() > served.GetAmendment() && served.GetDigest() == terms.Digest(t)
		if !broughtBack || slices.Contains(wire.Layer2, config.GetRole()) {
			return link.Refuse(codes.AlreadyExists, wire.Refusal_REPLAYED_RUN,
				fmt.Sprintf("this node has served the run %.80q before, and a run id serves once; apply with --rerun", t.GetRun()))
		}
	}
	return err
}

// remember enters a run in the history. A device does so before it reads a record, so nothing is opened unpaid.
func (a *Agent) remember(config *wire.Run, digest, consent string) error {
	t := config.GetTerms()
	earlier, err := a.history().Served(t.GetRun())
	if err != nil {
		return err
	}
	served := &wire.Served{
		Job: t.GetJob(), Run: t.GetRun(), Digest: digest, Role: config.GetRole(), Amendment: config.GetJoinedAt(), UnixMs: time.Now().UnixMilli(),
	}
	a.steward.annotate(served, config, consent)
	// A device that joins a live job anew sends new records, unless it reads a file from its start again.
	paid := slices.ContainsFunc(earlier, func(e *wire.Served) bool { return e.GetRole() == wire.Device })
	if config.GetRole() == wire.Device && (!paid || config.GetSource().GetFollow()) {
		served.Rho = t.GetSettings().GetPrivacy().GetRho()
		served.Exact = t.GetSettings().GetPrivacy() == nil
	}
	return a.history().Enter(served)
}
