package nodeagent

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const projectionKey = "projection"

// projection is this node's part of M. A run has one, so the pads of a batch
// never cover two different contents.
type projection struct {
	message *wire.Projection
	summand protocol.Projector
}

func (h *holder) loadProjection() error {
	message := &wire.Projection{}
	err := h.Get(projectionKey, message)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err == nil {
		h.projection = &projection{message: message}
		h.projection.summand, err = h.scheme.Projector(message)
	}
	return err
}

func (h *holder) setProjection(message *wire.Projection) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.grants.Recipient() == "":
		return notGranted("this job opens nothing about single records")
	case h.register.GetLatest() == nil || h.register.GetLatest().GetNumber() != message.GetCohort():
		return refuse(fmt.Errorf("cohort %d has not been opened", message.GetCohort()))
	case !h.fitsTerms(message):
		return refuse(fmt.Errorf("the projection has %d outputs, and the terms grant another number", message.GetOutputs()))
	case h.projection != nil && proto.Equal(h.projection.message, message):
		return nil
	case h.projection != nil:
		return refuse(errors.New("this cohort has another projection already"))
	}
	summand, err := h.scheme.Projector(message)
	if err != nil {
		return refuse(err)
	}
	if err := h.Put(projectionKey, message); err != nil {
		return err
	}
	h.projection = &projection{message, summand}
	return nil
}

// fitsTerms says that a projection opens no more numbers for each record than the terms grant.
func (h *holder) fitsTerms(message *wire.Projection) bool {
	most := len(h.settings.GetColumns())
	if rank := int(h.settings.GetRank()); rank > 0 && h.grants.Opens(wire.Operator, grant.Coordinates) {
		most = min(most, rank)
	}
	return message.GetOutputs() >= 1 && int(message.GetOutputs()) <= most
}

// openProjection answers a device only for its own batches.
func (h *holder) openProjection(ctx context.Context, caller *wire.Peer, id *wire.BatchID) (*wire.Projected, error) {
	answers := slices.Contains(h.protocol.Answerers(caller.GetRole()), h.config.GetRole())
	othersBatch := caller.GetRole() == wire.Device && caller.GetName() != id.GetDevice()
	if !answers || othersBatch {
		return nil, notTheRecipient(caller)
	}
	return h.project(ctx, id)
}

func notTheRecipient(caller *wire.Peer) error {
	return notGranted("this job opens no projection of that batch to " + caller.GetName())
}

// project returns this node's summand of one batch.
func (h *holder) project(ctx context.Context, id *wire.BatchID) (*wire.Projected, error) {
	h.mu.Lock()
	p := h.projection
	h.mu.Unlock()
	if p == nil {
		return nil, status.Error(codes.Unavailable, "it has no projection yet")
	}
	if err := h.opened(id); err != nil {
		return nil, err
	}
	defer h.progress.During(wire.App)()
	return p.summand(ctx, id)
}
