package nodeagent

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const projectionKey = "projection"

// projection is this node's part of M. A run has one, so the pads of a batch
// never cover two different contents.
type projection struct {
	message *wire.Projection
	term    projector
}

// decodeProjection returns offsets on the left node alone.
func (h *holder) decodeProjection(message *wire.Projection) (matrix, offsets *ring.Matrix, err error) {
	matrix, err = ring.Decode(message.GetMatrix(), len(h.settings.GetColumns()), int(message.GetOutputs()), 128)
	if err == nil && h.config.GetRole() == wire.Left {
		offsets, err = ring.Decode(message.GetOffsets(), 1, int(message.GetOutputs()), 128)
	}
	return matrix, offsets, err
}

func (h *holder) loadProjection() error {
	message := &wire.Projection{}
	err := get(h.store, projectionKey, message)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err == nil {
		h.projection = &projection{message: message}
		h.projection.term, err = h.scheme.projector(message)
	}
	return err
}

func (h *holder) setProjection(message *wire.Projection) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.settings.Receiver() == "":
		return status.Error(codes.PermissionDenied, "this job opens nothing about single records")
	case h.ledger.GetLatest() == nil || h.ledger.GetLatest().GetNumber() != message.GetCohort():
		return refuse(fmt.Errorf("cohort %d has not been opened", message.GetCohort()))
	case h.projection != nil && proto.Equal(h.projection.message, message):
		return nil
	case h.projection != nil:
		return refuse(errors.New("this cohort has another projection already"))
	}
	term, err := h.scheme.projector(message)
	if err != nil {
		return refuse(err)
	}
	if err := h.put(projectionKey, message); err != nil {
		return err
	}
	h.projection = &projection{message, term}
	return nil
}

// openProjection answers the receiver alone, and a device only for its own batches.
func (h *holder) openProjection(ctx context.Context, caller *wire.Peer, id *wire.BatchID) (*wire.Projected, error) {
	_, asPublished := h.scheme.(*published)
	if caller.GetRole() != h.settings.Receiver() || caller.GetRole() == wire.Device && caller.GetName() != id.GetDevice() ||
		asPublished && (h.config.GetRole() != wire.Right || caller.GetRole() != wire.Operator) {
		return nil, notTheReceiver(caller)
	}
	return h.project(ctx, id)
}

func notTheReceiver(caller *wire.Peer) error {
	return status.Errorf(codes.PermissionDenied, "this job opens no projection of that batch to %s", caller.GetName())
}

// project returns this node's term of one batch.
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
	defer h.progress.during(wire.App)()
	return p.term(ctx, id)
}

// encodeProjection is the left node's own copy. The seed of the split is part of
// it, so that a restart sends the same halves.
func encodeProjection(p *apps.Projection, cohort *wire.Cohort) *wire.Projection {
	seed := sharing.NewSeed()
	return &wire.Projection{
		Cohort: cohort.GetNumber(), Outputs: int32(p.Matrix.Cols()), Matrix: p.Matrix.Encode(128),
		Offsets: p.Offsets.Encode(128), Exponents: p.Exponents, SplitSeed: seed[:],
	}
}

// spread gives the decryptor and the right node their parts of M.
func (l *left) spread(ctx context.Context, message *wire.Projection) error {
	defer l.progress.during(wire.App)()
	if err := l.setProjection(message); err != nil {
		return err
	}
	parts, err := l.scheme.split(message)
	if err != nil {
		return err
	}
	for i, request := range parts {
		if err := l.call(ctx, layer2[i], l.timeout(), func(ctx context.Context, node wire.AgentClient) error {
			_, err := node.SetProjection(ctx, request)
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}
