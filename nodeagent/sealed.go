package nodeagent

import (
	"errors"
	"fmt"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// sealedIntake has the device draw the masks, and seal each node's part to that
// node. The masker only stores and forwards.
type sealedIntake struct {
	*run
	key *seal.Key // on layer 2
}

func newSealedIntake(r *run) (s *sealedIntake, err error) {
	s = &sealedIntake{run: r}
	if role := r.config.GetRole(); role != wire.Device && role != wire.Masker {
		s.key, err = seal.NewKey(r.config.GetSecrets().GetSeal())
	}
	return s, err
}

// context binds a part to its job, run, batch and receiver, and to all of its header.
func (s *sealedIntake) context(header *wire.Header, role string) string {
	return header.GetId().Context(s.binding, fmt.Sprintf("%s %d %d %t", role, header.GetBefore(), header.GetRecords(), header.GetLast()))
}

// The decryptor's part is X and seed 1, the right node's seed 2, and the left node's both.
func (s *sealedIntake) encrypt(batch *wire.Batch, records *ring.Matrix) error {
	header, keys := batch.GetHeader(), s.config.GetKeys()
	seed1, seed2, shape := sharing.NewSeed(), sharing.NewSeed(), s.shape(header)
	masked := shape.Mask(seed1, seed2).Add(records).Encode(sharing.MaskedBits(shape.ValueBits))
	var failures [3]error
	batch.Ciphertexts, failures[0] = seal.To(keys.GetDecryptor(), s.context(header, wire.Decryptor), append(masked, seed1[:]...))
	batch.Right, failures[1] = seal.To(keys.GetRight(), s.context(header, wire.Right), seed2[:])
	batch.Left, failures[2] = seal.To(keys.GetLeft(), s.context(header, wire.Left), append(seed1[:], seed2[:]...))
	return errors.Join(failures[:]...)
}

func (*sealedIntake) mask(batch *wire.Batch, forward *wire.Forward) error {
	forward.Decryptor.Ciphertexts, forward.Right.Ciphertexts, forward.Left.Ciphertexts = batch.GetCiphertexts(), batch.GetRight(), batch.GetLeft()
	return nil
}

func (s *sealedIntake) unwrap(part *wire.Part) error {
	role := s.config.GetRole()
	content, err := s.key.Open(s.context(part.GetHeader(), role), part.GetCiphertexts())
	if err != nil {
		return err
	}
	// The scheme checks the lengths.
	cut := max(0, len(content)-len(sharing.Seed{}))
	if part.Ciphertexts = nil; role == wire.Decryptor {
		part.Masked, part.Seed1 = content[:cut], content[cut:]
	} else {
		part.Seed1, part.Seed2 = content[:cut], content[cut:]
	}
	return nil
}
