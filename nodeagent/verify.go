package nodeagent

import (
	"errors"
	"fmt"

	"github.com/fogsvd/fogsvd/crypto/check"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// What the nodes do under verify. The operator's side is in package executor.

func (r *run) tagContext(header *wire.Header, role string) string {
	return header.GetId().Context(r.digest, "tag for "+role)
}

// tag gives a device's batch one share of its tag for each layer-2 node. A whole tag could identify a record.
func (r *run) tag(batch *wire.Batch, of func(*check.Key) check.Tag) error {
	if !r.settings.GetVerify() {
		return nil
	}
	key := check.NewKey(sharing.Seed(r.config.GetSecrets().GetCheckKey()), len(r.settings.GetColumns()))
	for i, share := range of(key).Add(key.OfLabel(batch.GetHeader().TagLabel())).Split() {
		sealed, err := seal.To(r.node.Keys[wire.Layer2[i]].GetSeal(), r.tagContext(batch.GetHeader(), wire.Layer2[i]), share.Encode())
		if err != nil {
			return err
		}
		batch.Tags = append(batch.Tags, sealed)
	}
	return nil
}

func (h *holder) openTag(part *wire.Part) error {
	if !h.settings.GetVerify() {
		part.Tag = nil
		return nil
	}
	key, err := seal.NewKey(h.config.GetSecrets().GetSeal())
	if err == nil {
		part.Tag, err = key.Open(h.tagContext(part.GetHeader(), h.config.GetRole()), part.GetTag())
	}
	if err == nil {
		_, err = check.Decode(part.GetTag())
	}
	return err
}

// evidence is of the cohort in this node's register, so nobody can ask for a smaller one.
func (h *holder) evidence() (*wire.Evidence, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.register.GetLatest() == nil {
		return nil, refuse(errors.New("it has opened no cohort"))
	}
	// A tag covers the products that a thin column has had left out, so none is opened until the census is known to have found none.
	if opened := h.register.GetOpened(); census.Taken(h.settings) && (opened == nil || opened.GetThin() != nil) {
		return nil, refuse(errors.New("its cohort has thin columns, or has had no census"))
	}
	var sum check.Tag
	for id := range h.register.GetLatest().Batches() {
		share, err := check.Decode(h.held[batchKey(partPrefix, id)].GetTag())
		if err != nil {
			return nil, refuse(fmt.Errorf("%s: %w", id.Label(), err))
		}
		sum = sum.Add(share)
	}
	return &wire.Evidence{Tags: sum.Encode()}, nil
}

func (l *left) evidence() (*wire.Evidence, error) {
	evidence, err := l.holder.evidence()
	if err == nil {
		evidence.Gram = l.outcome.Load().GetGram()
		evidence.Detector = l.outcome.Load().GetDetector()
	}
	return evidence, err
}
