package nodeagent

import (
	"context"

	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// decryptor holds X and the first seed. It gives the right node X.
type decryptor struct{ *holder }

func newDecryptor(r *run) (worker, error) {
	h, err := newHolder(r)
	return &decryptor{h}, err
}

// deliver answers only once the right node has X too, so a slow right node holds
// up the maskers, and they the devices.
func (d *decryptor) deliver(ctx context.Context, masker *wire.Peer, part *wire.Part) error {
	defer d.progress.During(wire.Precompute)()
	id := part.GetHeader().GetId()
	if d.protocol.Traits().PassesX {
		d.callAhead(wire.Right)
	}
	fresh, err := d.takePart(masker, part)
	if err != nil || !d.protocol.Traits().PassesX {
		return err
	}
	if !fresh {
		part, err = d.Part(id)
		if d.past(id) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return d.call(ctx, wire.Right, 0, func(ctx context.Context, right rpc.AgentClient) error {
		_, err := right.PassMasked(ctx, &wire.Part{Header: part.GetHeader(), Masked: part.GetMasked()})
		return err
	})
}

// sendRecordGram serves the grant of the N × N matrix.
func (d *decryptor) sendRecordGram(cohort *wire.Cohort, send func(*wire.Blob) error) error {
	if err := d.commit(cohort); err != nil {
		return err
	}
	return d.scheme.(protocol.RecordGramSender).SendRecordGram(cohort, send)
}

// openProducts serves the grant of scalar products, and a masker only for its own devices.
func (d *decryptor) openProducts(ctx context.Context, caller *wire.Peer, id *wire.BatchID) (*wire.Projected, error) {
	if caller.GetRole() == wire.Masker && caller.GetName() != d.Named(id.GetDevice()).GetVia() {
		return nil, notTheRecipient(caller)
	}
	return d.project(ctx, id)
}
