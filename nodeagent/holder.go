package nodeagent

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	// A part is what the masker delivered. The right node gets X apart from it.
	partPrefix   = "part-"
	maskedPrefix = "masked-"
)

// scheme is how layer 2 carries out gram and project: on shares, or as published.
type scheme interface {
	// check refuses a delivered part that is not this node's, or holds what it must never see.
	check(part *wire.Part) error
	// stored is told of each new entry.
	stored(prefix string, part *wire.Part)
	// passesX says that the decryptor gives the right node the masked values.
	passesX() bool
	// openGram is the left node's side of gram, and answerGram the other two's.
	openGram(ctx context.Context, cohort *wire.Cohort) (*sharing.Gram, error)
	answerGram(ctx context.Context, cohort *wire.Cohort) ([]byte, error)
	// split returns what the left node sends the decryptor and the right node of a projection.
	split(own *wire.Projection) ([2]*wire.Projection, error)
	// projector prepares to give this node's term of any batch.
	projector(part *wire.Projection) (projector, error)
}

type projector func(ctx context.Context, id *wire.BatchID) (*wire.Projected, error)

// holder is what the three layer-2 roles have in common: each keeps its share of
// every batch, and contributes to openings.
type holder struct {
	*run
	scheme  scheme
	writing keyLocks
	arrived signal
	// voiding keeps a part from being stored while its device is dismissed.
	voiding sync.RWMutex

	mu sync.Mutex
	// held has the stored parts and X's by key, with header and digest alone.
	held       map[string]*wire.Part
	ledger     *wire.Ledger
	projection *projection
}

func newHolder(r *run) (*holder, error) {
	h := &holder{run: r, held: map[string]*wire.Part{}, ledger: &wire.Ledger{}}
	var err error
	if intake, ok := r.intake.(*paperIntake); ok {
		h.scheme = &published{holder: h, secret: intake.secret, Parameters: intake.Parameters}
	} else if h.scheme, err = newShares(h); err != nil {
		return nil, err
	}
	for _, prefix := range []string{partPrefix, maskedPrefix} {
		if err := each(r.store, prefix, func(key string, part *wire.Part) error {
			h.index(prefix, key, part)
			return nil
		}); err != nil {
			return nil, err
		}
	}
	if err := get(r.store, ledgerKey, h.ledger); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if r.settings.Live() {
		latest, _ := size(h.ledger.GetLatest()) // these are held still
		h.progress.update(func(s *wire.Status) { s.Records += h.ledger.GetRecords() - latest })
	}
	return h, h.loadProjection()
}

// The decryptor and the right node only answer calls.
func (h *holder) work(ctx context.Context) error {
	<-ctx.Done()
	return nil
}

func (h *holder) index(prefix, key string, part *wire.Part) {
	h.mu.Lock()
	h.held[key] = &wire.Part{Header: part.GetHeader(), Digest: part.GetDigest()}
	h.mu.Unlock()
	if prefix == partPrefix {
		h.progress.update(func(s *wire.Status) { s.Records += int64(part.GetHeader().GetRecords()) })
	}
	h.arrived.raise()
}

// keep stores a part once, after prepare has checked it. It reports whether this
// call did.
func (h *holder) keep(prefix string, part *wire.Part, prepare func() error) (fresh bool, err error) {
	if err := h.checkHeader(part.GetHeader()); err != nil {
		return false, err
	}
	id := part.GetHeader().GetId()
	key := batchKey(prefix, id)
	sum := digest(part.GetHeader(), part.GetCiphertexts(), part.GetMasked(), part.GetSeed1(), part.GetSeed2(), part.GetNote())
	defer h.writing.lock(key)()
	h.voiding.RLock()
	defer h.voiding.RUnlock()
	if h.past(id) {
		return false, nil
	}
	h.mu.Lock()
	earlier := h.held[key]
	h.mu.Unlock()
	if earlier != nil {
		if !bytes.Equal(earlier.GetDigest(), sum) {
			return false, otherContent(id)
		}
		return false, nil
	}
	if err := prepare(); err != nil {
		return false, refuse(fmt.Errorf("%s: %w", id.Label(), err))
	}
	part.Digest = sum
	if err := h.put(key, part); err != nil {
		return false, err
	}
	h.scheme.stored(prefix, part)
	h.index(prefix, key, part)
	return true, nil
}

// deliver stores a masker's part. The decryptor answers only once the right node
// has X too, so a slow right node holds up the maskers, and they the devices.
func (h *holder) deliver(ctx context.Context, caller *wire.Peer, part *wire.Part) error {
	id, role := part.GetHeader().GetId(), h.config.GetRole()
	if h.past(id) {
		return nil
	}
	if h.roster.Load().byName[id.GetDevice()].GetVia() != caller.GetName() {
		return status.Errorf(codes.PermissionDenied, "%.80q is not a device of %s", id.GetDevice(), caller.GetName())
	}
	if role == wire.Decryptor {
		defer h.progress.during(wire.Precompute)()
	}
	fresh, err := h.keep(partPrefix, part, func() error {
		if err := h.intake.unwrap(part); err != nil {
			return err
		}
		return h.scheme.check(part)
	})
	if err != nil || role != wire.Decryptor || !h.scheme.passesX() {
		return err
	}
	if !fresh {
		if err := get(h.store, batchKey(partPrefix, id), part); h.past(id) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return h.call(ctx, wire.Right, 0, func(ctx context.Context, right wire.AgentClient) error {
		_, err := right.PassMasked(ctx, &wire.Part{Header: part.GetHeader(), Masked: part.GetMasked()})
		return err
	})
}

func (h *holder) takeMasked(part *wire.Part) error {
	_, err := h.keep(maskedPrefix, part, func() error { return h.checkPart(part, true, false, false) })
	return err
}

// checkPart also refuses what this node must never hold, should a peer send it.
func (h *holder) checkPart(part *wire.Part, masked, seed1, seed2 bool) error {
	shape := h.shape(part.GetHeader())
	size := func(present bool, n int) int {
		if present {
			return n
		}
		return 0
	}
	if len(part.GetMasked()) != size(masked, shape.Rows*shape.Cols*((sharing.MaskedBits(shape.ValueBits)+7)/8)) ||
		len(part.GetSeed1()) != size(seed1, len(sharing.Seed{})) || len(part.GetSeed2()) != size(seed2, len(sharing.Seed{})) ||
		len(part.GetCiphertexts()) > 0 {
		return fmt.Errorf("it is not the share of a %s", h.config.GetRole())
	}
	return nil
}

// header returns the header of a batch whose whole share this node holds, or nil.
// The caller holds mu.
func (h *holder) header(id *wire.BatchID) *wire.Header {
	header := h.held[batchKey(partPrefix, id)].GetHeader()
	if h.config.GetRole() == wire.Right && h.scheme.passesX() && h.held[batchKey(maskedPrefix, id)] == nil {
		return nil
	}
	return header
}
