package nodeagent

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/node/heap"
	"github.com/fogsvd/fogsvd/internal/node/wake"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	// A part is what the masker delivered. The right node gets X apart from it.
	partPrefix   = "part-"
	maskedPrefix = "masked-"
)

// holder is what the three layer-2 roles have in common: each keeps its share of
// every batch, and contributes to openings.
//
// Locks nest in this order: the left node's turn, a key of writing, voiding, mu, the node's comparing.
type holder struct {
	*run
	scheme  protocol.Scheme
	writing keyLocks
	arrived wake.Signal
	// voiding keeps a part from being stored while its device is dismissed.
	voiding sync.RWMutex

	mu sync.Mutex
	// held has the stored parts and X's by key, without their values.
	held       map[string]*wire.Part
	register   *wire.Ledger
	projection *projection
}

var _ layer2Role = (*holder)(nil)

func newHolder(r *run) (*holder, error) {
	h := &holder{run: r, held: map[string]*wire.Part{}, register: &wire.Ledger{}}
	var err error
	if h.scheme, err = r.protocol.NewScheme(r.node, h); err != nil {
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
	if err := r.Get(registerKey, h.register); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if r.settings.Live() {
		latest := h.register.GetLatest().Records() // these are held still
		h.progress.update(func(s *wire.Status) { s.Records += h.register.GetRecords() - latest })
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
	h.held[key] = &wire.Part{Header: part.GetHeader(), Digest: part.GetDigest(), Vouch: part.GetVouch(), Tag: part.GetTag()}
	h.mu.Unlock()
	if prefix == partPrefix {
		h.progress.update(func(s *wire.Status) { s.Records += int64(part.GetHeader().GetRecords()) })
	}
	h.arrived.Raise()
}

// keep stores a part once, after prepare has checked it. It reports whether this
// call did.
func (h *holder) keep(prefix string, part *wire.Part, prepare func(*wire.Part) error) (fresh bool, err error) {
	if err := h.checkHeader(part.GetHeader()); err != nil {
		return false, err
	}
	id := part.GetHeader().GetId()
	key := batchKey(prefix, id)
	sum := checksum(part.GetHeader(), part.GetCiphertexts(), part.GetMasked(), part.GetSeed1(), part.GetSeed2(), part.GetNote())
	heap.Expect(int(protocol.ShapeOf(h.settings, int(part.GetHeader().GetRecords()), part.GetHeader().GetSummary()).MaskedBits() / 8))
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
	if err := prepare(part); err != nil {
		return false, refuse(fmt.Errorf("%s: %w", id.Label(), err))
	}
	if err := h.checkVouch(prefix, part); err != nil {
		return false, err
	}
	part.Digest = sum
	if err := h.Put(key, part); err != nil {
		return false, err
	}
	h.scheme.Stored(part, prefix == maskedPrefix)
	h.index(prefix, key, part)
	return true, nil
}

// checkVouch holds X, on the right node, against the hash that its device has signed. Either may come first.
func (h *holder) checkVouch(prefix string, part *wire.Part) error {
	id := part.GetHeader().GetId()
	other := maskedPrefix
	if h.config.GetRole() != wire.Right || !terms.MaskerHoldsNothing(h.settings) {
		part.Vouch = nil
		return nil
	} else if prefix == maskedPrefix {
		part.Vouch = protocol.Vouch(part.GetMasked())
		other = partPrefix
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if first := h.held[batchKey(other, id)]; first != nil && !bytes.Equal(first.GetVouch(), part.GetVouch()) {
		return refuse(fmt.Errorf("%s: the decryptor has passed on other values than its device has signed", id.Label()))
	}
	return nil
}

func (h *holder) deliver(_ context.Context, masker *wire.Peer, part *wire.Part) error {
	_, err := h.takePart(masker, part)
	return err
}

// takePart stores what a masker delivers of its own devices.
func (h *holder) takePart(masker *wire.Peer, part *wire.Part) (fresh bool, err error) {
	id := part.GetHeader().GetId()
	if h.past(id) {
		return false, nil
	}
	if h.Named(id.GetDevice()).GetVia() != masker.GetName() {
		return false, status.Errorf(codes.PermissionDenied, "%.80q is not a device of %s", id.GetDevice(), masker.GetName())
	}
	return h.keep(partPrefix, part, func(part *wire.Part) error {
		if err := h.intake.Unwrap(part); err != nil {
			return err
		}
		return cmp.Or(h.openTag(part), h.node.UnsealCounters(part))
	})
}

// answerGram is the side of gram of the decryptor and the right node.
func (h *holder) answerGram(ctx context.Context, cohort *wire.Cohort) (*wire.Blob, error) {
	if err := h.commitToGram(cohort); err != nil {
		return nil, err
	}
	defer h.progress.During(wire.Precompute)()
	answer, err := h.scheme.AnswerGram(ctx, cohort)
	return &wire.Blob{Data: answer}, err
}

// Part, X, Header and Cohort are those of [protocol.Held].
func (h *holder) Part(id *wire.BatchID) (*wire.Part, error) {
	part := &wire.Part{}
	return part, h.Get(batchKey(partPrefix, id), part)
}

func (h *holder) X(id *wire.BatchID) (*wire.Part, error) {
	part := &wire.Part{}
	return part, h.Get(batchKey(maskedPrefix, id), part)
}

func (h *holder) Header(id *wire.BatchID) *wire.Header {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.header(id)
}

func (h *holder) Cohort() *wire.Cohort {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.register.GetLatest()
}

// header returns the header of a batch whose whole share this node holds, or nil.
// The caller holds mu.
func (h *holder) header(id *wire.BatchID) *wire.Header {
	part := h.held[batchKey(partPrefix, id)]
	if h.config.GetRole() == wire.Right && h.protocol.Traits().PassesX {
		if x := h.held[batchKey(maskedPrefix, id)]; x == nil || !bytes.Equal(x.GetVouch(), part.GetVouch()) {
			return nil
		}
	}
	return part.GetHeader()
}
