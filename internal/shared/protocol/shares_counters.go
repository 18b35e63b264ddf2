package protocol

import (
	"context"
	"errors"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// A batch's counters C are split as a summary is. The decryptor gets C + R, and the right node
// the seed of R. Their summands are C + R + Z and −R − Z, which the left node adds up.

func countersContext(digest string, header *wire.Header, role string) string {
	return header.GetId().Context(digest, "counters for "+role+" "+header.Claims())
}

func countersMask(seed sharing.Seed, size int) *ring.Matrix {
	return sharing.Pad(seed, "counters", size, 1)
}

// ShareCounters gives a device's batch its two sealed shares.
func (n Node) ShareCounters(batch *wire.Batch, counters census.Counters) error {
	shape := census.ShapeOf(n.Settings)
	seed := sharing.NewSeed()
	masked := countersMask(seed, shape.Size()).Add(shape.Pack(counters))
	for i, share := range [][]byte{masked.Encode(census.CounterBits), seed[:]} {
		role := wire.Layer2[i]
		sealed, err := seal.To(n.Keys[role].GetSeal(), countersContext(n.Digest, batch.GetHeader(), role), share)
		if err != nil {
			return err
		}
		batch.Counters = append(batch.Counters, sealed)
	}
	return nil
}

// UnsealCounters leaves a layer-2 node's share in a delivered part, or nothing if the node is to have none.
func (n Node) UnsealCounters(part *wire.Part) error {
	if n.Role == wire.Left || !census.Carries(n.Settings, part.GetHeader()) {
		part.Counters = nil
		return nil
	}
	key, err := seal.NewKey(n.Secrets.GetSeal())
	if err != nil {
		return err
	}
	part.Counters, err = key.Open(countersContext(n.Digest, part.GetHeader(), n.Role), part.GetCounters())
	if err != nil {
		return err
	}
	if _, err := n.counterSummand(part, census.ShapeOf(n.Settings)); err != nil {
		return errors.New("its share of the counters has the wrong size")
	}
	return nil
}

func (n Node) counterSummand(part *wire.Part, shape census.Shape) (*ring.Matrix, error) {
	if n.Role == wire.Decryptor {
		return ring.Decode(part.GetCounters(), shape.Size(), 1, census.CounterBits)
	}
	seed, err := toSeed(part.GetCounters())
	if err != nil {
		return nil, err
	}
	return ring.NewMatrix(shape.Size(), 1, census.CounterBits).Sub(countersMask(seed, shape.Size())), nil
}

func (s *shares) AnswerCounters(cohort *wire.Cohort, operator string) ([]byte, error) {
	content, err := cohortOpening(countersOperation, s.held, cohort)
	if err != nil {
		return nil, err
	}
	shape := census.ShapeOf(s.node.Settings)
	sum := ring.NewMatrix(shape.Size(), 1, census.CounterBits)
	for _, header := range content.batches {
		if !s.node.Settings.Live() && !header.GetLast() {
			continue
		}
		part, err := s.held.Part(header.GetId())
		if err != nil {
			return nil, err
		}
		summand, err := s.node.counterSummand(part, shape)
		if err != nil {
			return nil, err
		}
		// The operator could subtract its own records, so they must not make a column look less thin.
		if operator != "" && header.GetOwner() == operator {
			for i := range shape.Census {
				summand.Set(i, 0, ring.Element{})
			}
		}
		sum.Add(summand)
	}
	if err := s.addCountNoise(sum, cohort); err != nil {
		return nil, err
	}
	id := s.node.padID(content)
	if s.node.Role == wire.Decryptor {
		sum.Add(sharing.Pad(s.padKeys[wire.Right], id, shape.Size(), 1))
	} else {
		sum.Sub(sharing.Pad(s.padKeys[wire.Decryptor], id, shape.Size(), 1))
	}
	return sum.Encode(census.CounterBits), nil
}

func (s *shares) OpenCounters(ctx context.Context, cohort *wire.Cohort) (census.Counters, error) {
	answers, err := askBoth(ctx, s.node.Peers.OpenCounters, cohort)
	if err != nil {
		return census.Counters{}, err
	}
	shape := census.ShapeOf(s.node.Settings)
	sum := ring.NewMatrix(shape.Size(), 1, census.CounterBits)
	if err := s.addCountNoise(sum, cohort); err != nil {
		return census.Counters{}, err
	}
	for _, answer := range answers {
		summand, err := ring.Decode(answer, shape.Size(), 1, census.CounterBits)
		if err != nil {
			return census.Counters{}, err
		}
		sum.Add(summand)
	}
	return shape.Unpack(sum), nil
}

// addCountNoise puts this node's summand of the count of usable records in units of [apps.CountUnit], and adds its noise.
// As with the Gram matrix, a cohort's number stands for one set of batches, so the same count never meets two noises.
func (s *shares) addCountNoise(summand *ring.Matrix, cohort *wire.Cohort) error {
	shape := census.ShapeOf(s.node.Settings)
	if !shape.Usable {
		return nil
	}
	seed, err := toSeed(s.node.Secrets.GetNoise())
	if err != nil {
		return err
	}
	noise, err := app.PrivacyOf(s.node.Settings).CountNoise(seed, cohort.GetNumber())
	if err != nil {
		return err
	}
	count := summand.At(shape.Census, 0).Lo
	summand.Set(shape.Census, 0, ring.Element{Lo: count*apps.CountUnit + uint64(noise)})
	return nil
}

// leaveOutThin takes the products of thin columns out of a summand. Their sums stay, and give the constants that stand in for them.
func leaveOutThin(summand *sharing.Gram, thin []int32) {
	for _, column := range thin {
		j := int(column)
		for i := range summand.Sums.Rows() {
			summand.Products.Set(ring.Triangle(max(i, j))+min(i, j), 0, ring.Element{})
		}
	}
}
