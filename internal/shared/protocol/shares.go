package protocol

import (
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// onShares is what paillier and sealed have in common. They differ only in how
// layer 2 comes by its replicated shares.
type onShares struct{}

func shareSizes(s *wire.Settings) Sizes {
	bits := int(s.GetValueBits())
	return Sizes{SlotBits: sharing.MaskedBits(bits), Bounds: fmt.Sprintf("nothing overflows up to %.2g records", float64(sharing.MaxRecords(bits)))}
}

func shareGrants(maskerSees string) grant.List {
	const masked = "values under a mask that it does not know"
	return grant.List{
		{What: grant.Shares, To: wire.Masker, Words: maskerSees},
		{What: grant.Shares, To: wire.Decryptor, Words: masked},
		{What: grant.Shares, To: wire.Right, Words: masked},
		{What: grant.Shares, To: wire.Left}, // the seeds alone, which say nothing
	}
}

func (onShares) Deal(*wire.Settings, grant.List) (map[string]*wire.Secrets, error) { return nil, nil }

func (n Node) checkShare(part *wire.Part) error {
	return n.checkPart(part, holding{x: n.Role == wire.Decryptor, seed1: n.Role != wire.Right, seed2: n.Role != wire.Decryptor})
}

// shares is gram and project on one node's shares.
type shares struct {
	node Node
	held Held
	// padKeys are by the role that this node shares each with.
	padKeys map[string]sharing.Seed
	running runningSummand
}

func (onShares) NewScheme(node Node, held Held) (Scheme, error) {
	s := &shares{node: node, held: held, padKeys: map[string]sharing.Seed{}}
	for _, role := range wire.Layer2 {
		key, err := toSeed(node.Secrets.GetPadKeys()[role])
		if err != nil && role != node.Role {
			return nil, err
		}
		s.padKeys[role] = key
	}
	return s, nil
}

// load returns this node's share of a batch, and the batch's header.
func (s *shares) load(id *wire.BatchID) (share sharing.Share, header *wire.Header, err error) {
	part, err := s.held.Part(id)
	x := part
	if err == nil && s.node.Role == wire.Right {
		x, err = s.held.X(id)
	}
	if err == nil {
		share, err = s.decode(part, x)
	}
	return share, part.GetHeader(), err
}

func (s *shares) decode(part, masked *wire.Part) (share sharing.Share, err error) {
	shape := s.node.shape(part.GetHeader())
	var seed1, seed2 sharing.Seed // their lengths were checked on arrival
	copy(seed1[:], part.GetSeed1())
	copy(seed2[:], part.GetSeed2())
	var x *ring.Matrix
	if s.node.Role != wire.Left {
		x, err = ring.Decode(masked.GetMasked(), shape.Rows, shape.Cols, sharing.MaskedBits(shape.ValueBits))
	}
	switch s.node.Role {
	case wire.Left:
		share = sharing.LeftShare{Shape: shape, Seed1: seed1, Seed2: seed2}
	case wire.Right:
		share = sharing.RightShare{Shape: shape, X: x, Seed2: seed2}
	default:
		share = sharing.DecryptorShare{Shape: shape, X: x, Seed1: seed1}
	}
	if part.GetHeader().GetSummary() {
		share = summaryShare{share, sharing.Summary{Shape: shape}}
	}
	return share, err
}

// shortSummands says that a Gram matrix of that many records is opened in single words. Noise may not fit them.
func shortSummands(s *wire.Settings, records int64) bool {
	return s.GetPrivacy() == nil && sharing.FitsShort(int(s.GetValueBits()), records)
}

func (s *shares) short(records int64) bool {
	return !s.node.Inherited && shortSummands(s.node.Settings, records)
}

func (s *shares) newSummand(records int64) *sharing.Gram {
	if s.short(records) {
		return sharing.NewShortGram(s.node.columns())
	}
	return sharing.NewGram(s.node.columns())
}

// summand returns this node's summand of a cohort's Gram matrix. It reads one batch at
// a time, so its memory does not grow with the records.
func (s *shares) summand(ctx context.Context, cohort *wire.Cohort) (*sharing.Gram, error) {
	gram := s.newSummand(cohort.Records())
	summed := s.running.addTo(gram, cohort)
	for id := range cohort.Batches() {
		if summed[keyOf(id)] {
			continue
		}
		share, header, err := s.load(id)
		if err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		share.AddTo(gram)
		s.node.Progress.Summed(int(header.GetRecords()))
	}
	leaveOutThin(gram, cohort.GetThin())
	return gram, s.addNoise(gram, cohort)
}

// addNoise expands this node's noise from its stored seed. The ledger gives a cohort's
// number to one set of batches alone, so the same sums never meet two noises.
func (s *shares) addNoise(summand *sharing.Gram, cohort *wire.Cohort) error {
	privacy := app.PrivacyOf(s.node.Settings)
	if privacy == nil {
		return nil
	}
	seed, err := toSeed(s.node.Secrets.GetNoise())
	if err != nil {
		return err
	}
	noise, err := privacy.Noise(seed, cohort.GetNumber())
	if err == nil {
		summand.Add(noise)
	}
	return err
}

// AnswerGram gives the same cohort the same bytes, so a retry shows nothing new.
func (s *shares) AnswerGram(ctx context.Context, cohort *wire.Cohort) ([]byte, error) {
	content, err := cohortOpening(gramOperation, s.held, cohort)
	if err != nil {
		return nil, err
	}
	gram, err := s.summand(ctx, cohort)
	if err != nil {
		return nil, err
	}
	id := s.node.padID(content)
	if s.node.Role == wire.Decryptor {
		gram.Add(gram.Pad(s.padKeys[wire.Right], id))
	} else {
		gram.Sub(gram.Pad(s.padKeys[wire.Decryptor], id))
	}
	return gram.Encode(), nil
}

func (s *shares) OpenGram(ctx context.Context, cohort *wire.Cohort) (gram *sharing.Gram, err error) {
	var answers [2][]byte
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		answers, err = askBoth(ctx, s.node.Peers.OpenGram, cohort)
		return err
	})
	group.Go(func() (err error) {
		gram, err = s.summand(ctx, cohort)
		return err
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for _, answer := range answers {
		if err := gram.AddEncoded(answer); err != nil {
			return nil, err
		}
	}
	return gram.Open()
}
