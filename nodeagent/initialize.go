package nodeagent

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/node/usage"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	runKey = "run"
	// A proposal is a layer-2 node's terms and secrets, until the other two have made theirs.
	proposalKey = "proposal"
)

// propose has a layer-2 node check the terms, and make and sign its keys. It wipes
// any other run. Proposing the same terms again gives the same keys.
func (a *Agent) propose(offer *wire.Run) (*wire.SignedKeys, error) {
	a.changing.Lock()
	defer a.changing.Unlock()
	if err := a.checkOffer(offer); err != nil {
		return nil, err
	}
	if !slices.Contains(wire.Layer2, offer.GetRole()) || offer.GetTerms().GetInherited() != nil {
		return nil, badTerms(errors.New("only a layer-2 node makes keys, and only for a new run"))
	}
	decided := a.steward.decide()
	defer decided()
	consent, err := a.steward.consent(offer)
	if err != nil {
		return nil, err
	}
	proposal := a.proposal(offer)
	if proposal == nil {
		if err := a.checkNew(offer); err != nil {
			return nil, err
		}
		before := usage.CPU()
		secrets, signed, err := terms.MakeKeys(offer.GetTerms(), offer.GetRole(), a.config.Identity, offer.GetSecrets())
		a.keyTime = usage.CPU() - before
		if err != nil {
			return nil, badTerms(err)
		}
		proposal = &wire.Run{Terms: offer.GetTerms(), Role: offer.GetRole(), Secrets: secrets, SignedKeys: []*wire.SignedKeys{signed}}
		// The run that this one replaces must have ended first, to be among the endings.
		if err := a.wipe(nil); err != nil {
			return nil, err
		}
		if err := a.signEndings(offer.GetTerms(), terms.Digest(offer.GetTerms()), signed); err != nil {
			return nil, err
		}
		if err := entry.Put(a.config.Store, proposalKey, proposal); err != nil {
			return nil, err
		}
	}
	return proposal.GetSignedKeys()[0], a.remember(offer, terms.Digest(offer.GetTerms()), consent)
}

// proposal returns the stored one, if it is of the terms on offer.
func (a *Agent) proposal(offer *wire.Run) *wire.Run {
	stored := &wire.Run{}
	if entry.Get(a.config.Store, proposalKey, stored) != nil || len(stored.GetSignedKeys()) != 1 || !proto.Equal(stored.GetTerms(), offer.GetTerms()) {
		return nil
	}
	return stored
}

// start takes on a run, and wipes any other. Starting the same run again is harmless.
func (a *Agent) start(config *wire.Run) error {
	a.changing.Lock()
	defer a.changing.Unlock()
	if err := a.checkOffer(config); err != nil {
		return err
	}
	r := newRun(a, config)
	defer func() {
		if a.current.Load() != r {
			r.stop()
		}
	}()
	if now := a.current.Load(); now != nil && now.digest == r.digest && config.GetFirstSeq() <= now.config.GetFirstSeq() {
		return nil
	}
	received := proto.Size(config)
	config.JoinedAt = config.GetRoster().GetAmendment().GetNumber()
	keys, err := r.publicKeys()
	if err != nil {
		return badTerms(err)
	}
	decided := a.steward.decide()
	defer decided()
	consent, err := a.steward.consent(config)
	if err != nil {
		return err
	}
	if slices.Contains(wire.Layer2, config.GetRole()) {
		err = a.completeProposal(config, r.digest, keys)
	} else {
		err = a.join(config)
	}
	if err != nil {
		return err
	}
	// Making the keys counts towards the run, though it came before.
	r.progress.cpu -= a.keyTime
	a.keyTime = 0
	if err := a.takeOn(r, keys, consent); err != nil {
		return err
	}
	r.progress.Transfer(wire.Initialize, 0, received)
	a.config.Log.Info("run started", "job", r.terms.GetJob(), "run", r.terms.GetRun(), "role", config.GetRole(), "terms", r.digest)
	r.begin()
	return nil
}

// completeProposal gives a layer-2 node's run the secrets that it has made for it.
func (a *Agent) completeProposal(config *wire.Run, digest string, keys map[string]*wire.PublicKeys) error {
	proposal := a.proposal(config)
	if proposal == nil {
		return cmp.Or(a.checkNew(config), badTerms(errors.New("this node has made no keys under these terms; apply again")))
	}
	config.Secrets = proposal.GetSecrets()
	if err := terms.AgreePads(digest, config.GetRole(), config.GetSecrets(), keys); err != nil {
		return badTerms(err)
	}
	return nil
}

// join makes room for a masker's or a device's run.
func (a *Agent) join(config *wire.Run) error {
	if err := a.checkNew(config); err != nil {
		return err
	}
	if err := a.steward.supplySource(config); err != nil {
		return err
	}
	if err := a.wipe(config.GetSource()); err != nil {
		return err
	}
	return a.reading(config).Join()
}

// takeOn stores the run before it enters the history. The other way round, a crash
// between the two would make the operator's retry look like a replay.
func (a *Agent) takeOn(r *run, keys map[string]*wire.PublicKeys, consent string) error {
	if r.config.GetReceivers() != nil {
		if err := r.keepReceivers(r.config.GetReceivers()); err != nil {
			return err
		}
		r.config.Receivers = nil
	}
	if err := r.prepare(keys); err != nil {
		return refuse(err)
	}
	if err := r.Put(runKey, r.config); err != nil {
		return err
	}
	return errors.Join(a.remember(r.config, r.digest, consent), a.config.Store.Delete(proposalKey), a.steward.stored(r.config))
}

// checkOffer checks all that the operator says of a run.
func (a *Agent) checkOffer(offer *wire.Run) error {
	t := offer.GetTerms()
	if err := cmp.Or(terms.Check(t), terms.CheckFields(offer), terms.CheckTuning(t, offer.GetRoster().GetAmendment().GetTuning()),
		terms.CheckRoster(t, offer.GetRoster(), a.self(offer))); err != nil {
		return badTerms(err)
	}
	if offer.GetFirstSeq() < 0 || offer.GetFirstSeq() > 0 && !t.GetSettings().Live() {
		return badTerms(errors.New("only a device that joins a live job begins at a later batch"))
	}
	if err := a.steward.checkOffer(offer); err != nil {
		return err
	}
	if err := terms.CheckDealt(t, offer.GetRole(), offer.GetSecrets()); err != nil {
		return badTerms(err)
	}
	return nil
}

func (a *Agent) self(config *wire.Run) terms.Self {
	return terms.Self{Name: config.GetNode(), Role: config.GetRole(), Pin: a.config.Identity.Pin(), Operator: a.config.Operator}
}

func (a *Agent) reading(config *wire.Run) source.Reading {
	return source.Reading{Settings: config.GetTerms().GetSettings(), Source: config.GetSource(), Device: a.config.Identity}
}

func badTerms(err error) error {
	if errors.As(err, new(terms.UnknownError)) {
		return link.Refuse(codes.FailedPrecondition, wire.Refusal_UNKNOWN_REQUIREMENT, err.Error())
	}
	return link.Refuse(codes.InvalidArgument, wire.Refusal_BAD_TERMS, err.Error())
}

// resume takes up the run in the store.
func (a *Agent) resume() {
	config := &wire.Run{}
	err := entry.Get(a.config.Store, runKey, config)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	terms.Inherit(config)
	r := newRun(a, config)
	for _, step := range []func() error{
		func() error { return terms.Check(r.terms) },
		func() error { return a.remember(config, r.digest, "") },
		func() error { return a.config.Store.Delete(proposalKey) },
		r.reload,
	} {
		if err == nil {
			err = step()
		}
	}
	if err != nil {
		r.fail(err)
		a.current.Store(r)
		return
	}
	a.config.Log.Info("run resumed", "job", r.terms.GetJob(), "run", r.terms.GetRun(), "role", config.GetRole())
	r.begin()
}

// wipe ends the current run, and removes its keys and shares. The run's own entry
// goes first, so that a crash cannot leave a run that has lost part of its register.
// next is the source of the run that follows, if any.
func (a *Agent) wipe(next *wire.Source) error {
	r := a.current.Swap(nil)
	if r != nil {
		r.stop()
		a.reading(r.config).Leave(next)
		a.config.Log.Info("run ended; its keys and shares are wiped", "run", r.terms.GetRun())
	}
	defer a.changed.Raise()
	if err := a.config.Store.Delete(runKey); err != nil {
		return err
	}
	unnoted := r.enterEnding()
	keys, err := a.config.Store.Keys("")
	err = errors.Join(err, unnoted)
	for _, key := range keys {
		err = errors.Join(err, a.config.Store.Delete(key))
	}
	return err
}
