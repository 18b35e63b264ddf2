package protocol

import (
	"context"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// The left node comes first, since its answer has the exponents.
func (onShares) Answerers(string) []string { return []string{wire.Left, wire.Decryptor, wire.Right} }

func (onShares) Combine(summands []*wire.Projected) ([][]float64, error) {
	records := int(summands[0].GetRecords())
	exponents := summands[0].GetExponents()
	var sum *ring.Matrix
	for _, summand := range summands {
		m, err := ring.Decode(summand.GetValues(), records, len(exponents), 128)
		switch {
		case err != nil || len(exponents) == 0:
			return nil, errMismatch
		case sum == nil:
			sum = m
		default:
			sum.Add(m)
		}
	}
	return apps.Outputs(sum, exponents), nil
}

func (s *shares) Split(own *wire.Projection) (halves [2]*wire.Projection, err error) {
	seed, err := toSeed(own.GetSplitSeed())
	if err != nil {
		return halves, err
	}
	m, _, err := s.node.decodeProjection(own)
	if err != nil {
		return halves, err
	}
	ma, mb := sharing.Split(m, seed)
	for i, half := range []*ring.Matrix{ma, mb} {
		halves[i] = &wire.Projection{Cohort: own.GetCohort(), Outputs: own.GetOutputs(), Matrix: half.Encode(128)}
	}
	return halves, nil
}

// finisher pads one node's summand of a projected batch.
type finisher func(summand *ring.Matrix, header *wire.Header)

func (s *shares) Projector(part *wire.Projection) (Projector, error) {
	m, offsets, err := s.node.decodeProjection(part)
	if err != nil {
		return nil, err
	}
	finish := s.halfFinisher(part)
	if s.node.Role == wire.Left {
		finish, err = s.leftFinisher(part, offsets)
	}
	return func(_ context.Context, id *wire.BatchID) (*wire.Projected, error) {
		share, header, err := s.load(id)
		if err != nil {
			return nil, err
		}
		summand := share.Project(m)
		finish(summand, header)
		return &wire.Projected{Records: header.GetRecords(), Outputs: part.GetOutputs(), Values: summand.Encode(128), Exponents: part.GetExponents()}, nil
	}, err
}

func (s *shares) projectPad(sharedWith string, o opening, like *ring.Matrix) *ring.Matrix {
	return sharing.Pad(s.padKeys[sharedWith], s.node.padID(o), like.Rows(), like.Cols())
}

// halfFinisher is that of the decryptor and the right node.
func (s *shares) halfFinisher(half *wire.Projection) finisher {
	of := projectOpening(half)
	return func(summand *ring.Matrix, header *wire.Header) {
		summand.Add(s.projectPad(wire.Left, of(header), summand))
	}
}

// leftFinisher takes the other two nodes' pads off, and adds the offsets and the blur.
func (s *shares) leftFinisher(own *wire.Projection, offsets *ring.Matrix) (finisher, error) {
	halves, err := s.Split(own)
	if err != nil {
		return nil, err
	}
	var blurSeed sharing.Seed
	if s.node.Grants.FormOf(grant.Coordinates) == grant.Blurred {
		blurSeed, err = toSeed(own.GetBlurSeed())
	}
	ofDecryptor := projectOpening(halves[0])
	ofRight := projectOpening(halves[1])
	return func(summand *ring.Matrix, header *wire.Header) {
		summand.Sub(s.projectPad(wire.Decryptor, ofDecryptor(header), summand))
		summand.Sub(s.projectPad(wire.Right, ofRight(header), summand))
		for k := range summand.Cols() {
			for i := range summand.Rows() {
				summand.Set(i, k, summand.At(i, k).Add(offsets.At(0, k)))
			}
		}
		// A batch gets the same blur each time, so asking again averages nothing out.
		apps.AddBlur(summand, own.GetBlur(), noise.NewSampler(blurSeed, header.GetId().Context(s.node.Digest, "blur")))
	}, err
}
