package nodeagent

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// A device cannot see whether a run was opened. Layer 2 tells it with the keys of a later run, which the operator
// passes on. An operator that leaves that out only has more of its runs refused.

const endingsPurpose = "runs that have ended unopened"

func endingsText(digest string, signed *wire.SignedKeys) []byte {
	return fmt.Appendf(nil, "%s %+q %+q", digest, signed.GetUnopened(), signed.GetUnprojected())
}

// enterEnding notes what a layer-2 node has not opened. The run has stopped for good, and its other entries are still in the store.
func (r *run) enterEnding() error {
	if r == nil || !slices.Contains(wire.Layer2, r.config.GetRole()) || !r.terms.Bound() || !r.comparesRuns() {
		return nil
	}
	register := &wire.Ledger{}
	if err := r.Get(registerKey, register); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil // a run that cannot be told counts as opened
	}
	opened := register.GetLatest() != nil
	_, err := r.store.Get(projectionKey)
	if opened && (r.grants.Recipient() == "" || !errors.Is(err, fs.ErrNotExist)) {
		return nil
	}
	r.agent.comparing.Lock()
	defer r.agent.comparing.Unlock()
	return r.agent.history().EnterEnding(&wire.Ending{Terms: r.digest, SumsOpened: opened})
}

// signEndings adds them to the keys that a layer-2 node has made under the terms with that digest.
func (a *Agent) signEndings(t *wire.Terms, digest string, signed *wire.SignedKeys) error {
	if !t.Bound() || !comparesRuns(t.GetSettings()) {
		return nil
	}
	a.comparing.Lock()
	defer a.comparing.Unlock()
	endings, err := a.history().Endings()
	if endings.Unopened != nil || endings.Unprojected != nil {
		signed.Unopened = endings.Unopened
		signed.Unprojected = endings.Unprojected
		signed.EndingsSignature = a.config.Identity.Sign(endingsPurpose, endingsText(digest, signed))
	}
	return err
}

// endings returns those that two of the run's layer-2 nodes have signed. An opening takes
// all three nodes of its run, so one honest node's word is enough, and one may be lying.
func (r *run) endings() (agreed history.Endings) {
	unopened, unprojected := map[string]int{}, map[string]int{}
	for _, node := range r.terms.GetLayer2() {
		at := slices.IndexFunc(r.config.GetSignedKeys(), func(signed *wire.SignedKeys) bool { return signed.GetRole() == node.GetRole() })
		if at < 0 {
			continue
		}
		signed := r.config.GetSignedKeys()[at]
		if signed.GetEndingsSignature() == nil ||
			!identity.Pin(node.GetPin()).Verify(endingsPurpose, endingsText(r.digest, signed), signed.GetEndingsSignature()) {
			continue
		}
		agreed.Unopened = append(agreed.Unopened, seconded(unopened, signed.GetUnopened())...)
		agreed.Unprojected = append(agreed.Unprojected, seconded(unprojected, slices.Concat(signed.GetUnopened(), signed.GetUnprojected()))...)
	}
	return agreed
}

// seconded counts one node's votes, and returns the runs that have just got their second.
func seconded(votes map[string]int, runs []string) (agreed []string) {
	for _, run := range slices.Compact(slices.Sorted(slices.Values(runs))) {
		votes[run]++
		if votes[run] == 2 {
			agreed = append(agreed, run)
		}
	}
	return agreed
}
