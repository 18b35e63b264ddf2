package nodeagent

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const servedPrefix = "served-"

// servedKey begins the keys of one run. A masker or device that joins a live job
// anew has an entry for each time.
func servedKey(config *wire.Run) string { return hashedKey(servedPrefix, config.GetTerms().GetRun()) }

// checkNew refuses a run id that this node has served, unless a later amendment brings it back.
func (a *Agent) checkNew(config *wire.Run) error {
	amendment := config.GetRoster().GetAmendment().GetNumber()
	return each(a.config.History, servedKey(config), func(_ string, served *wire.Served) error {
		if amendment > served.GetAmendment() && served.GetDigest() == terms.Digest(config.GetTerms()) && !slices.Contains(wire.Layer2, config.GetRole()) {
			return nil
		}
		return link.Refuse(codes.AlreadyExists, wire.Refusal_REPLAYED_RUN,
			fmt.Sprintf("this node has served the run %.80q before, and a run id serves once; apply with --rerun", served.GetRun()))
	})
}

// remember enters a run in the history, once.
func (a *Agent) remember(config *wire.Run) error {
	t, amendment := config.GetTerms(), config.GetJoinedAt()
	key := fmt.Sprintf("%s-%019d", servedKey(config), amendment)
	if _, err := a.config.History.Get(key); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return put(a.config.History, key, &wire.Served{
		Job: t.GetJob(), Run: t.GetRun(), Digest: terms.Digest(t), Role: config.GetRole(), Amendment: amendment, UnixMs: time.Now().UnixMilli(),
	})
}
