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
	"github.com/fogsvd/fogsvd/internal/wire"
)

const projectionKey = "projection"

// projection is this node's part of M. A run has one, so the pads of a batch
// never cover two different contents.
type projection struct {
	message *wire.Projection
	matrix  *ring.Matrix
	offsets *ring.Matrix // on the left node
}

func (h *holder) decodeProjection(message *wire.Projection) (p *projection, err error) {
	p, outputs := &projection{message: message}, int(message.GetOutputs())
	p.matrix, err = ring.Decode(message.GetMatrix(), len(h.settings.GetColumns()), outputs, 128)
	if err == nil && h.config.GetRole() == wire.Left {
		p.offsets, err = ring.Decode(message.GetOffsets(), 1, outputs, 128)
	}
	return p, err
}

func (h *holder) loadProjection() error {
	message := &wire.Projection{}
	err := get(h.store, projectionKey, message)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err == nil {
		h.projection, err = h.decodeProjection(message)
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
	p, err := h.decodeProjection(message)
	if err != nil {
		return refuse(err)
	}
	if err := h.put(projectionKey, message); err != nil {
		return err
	}
	h.projection = p
	return nil
}

// openProjection returns this node's padded term of one batch, to the receiver alone.
func (h *holder) openProjection(caller *wire.Peer, id *wire.BatchID) (*wire.Projected, error) {
	if caller.GetRole() != h.settings.Receiver() {
		return nil, status.Errorf(codes.PermissionDenied, "this job opens no projection of that batch to %s", caller.GetName())
	}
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
	share, shape, err := h.share(id)
	if err != nil {
		return nil, err
	}
	term := share.Project(p.matrix)
	pad := func(sharedWith string) *ring.Matrix {
		return sharing.Pad(h.padKeys[sharedWith], id.Context(h.binding, "project"), term.Rows(), term.Cols())
	}
	if h.config.GetRole() != wire.Left {
		term.Add(pad(wire.Left))
	} else {
		term.Sub(pad(wire.Decryptor)).Sub(pad(wire.Right))
		for k := range term.Cols() {
			for i := range term.Rows() {
				term.Set(i, k, term.At(i, k).Add(p.offsets.At(0, k)))
			}
		}
	}
	return &wire.Projected{Records: int32(shape.Rows), Outputs: p.message.GetOutputs(), Values: term.Encode(128), Exponents: p.message.GetExponents()}, nil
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

// spread gives the decryptor and the right node their halves of M.
func (l *left) spread(ctx context.Context, message *wire.Projection) error {
	defer l.progress.during(wire.App)()
	if err := l.setProjection(message); err != nil {
		return err
	}
	seed, err := toSeed(message.GetSplitSeed())
	if err != nil {
		return err
	}
	ma, mb := sharing.Split(l.projection.matrix, seed)
	for i, half := range []*ring.Matrix{ma, mb} {
		request := &wire.Projection{Cohort: message.GetCohort(), Outputs: message.GetOutputs(), Matrix: half.Encode(128)}
		if err := l.call(ctx, layer2[i], l.timeout(), func(ctx context.Context, node wire.AgentClient) error {
			_, err := node.SetProjection(ctx, request)
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}
