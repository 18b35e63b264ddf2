package protocol

import (
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// sealedProtocol has the device draw the masks, and seal each node's part to that
// node. The masker only stores and forwards.
type sealedProtocol struct{ onShares }

// batchValues makes a batch a megabyte or two: few writes to disk, and little memory.
const batchValues = 1 << 17

func (sealedProtocol) Traits() Traits {
	return Traits{Name: "sealed", LeastKeyBits: 2048, PassesX: true, Signs: true, TakesSummaries: true}
}

func (sealedProtocol) Sizes(s *wire.Settings, _ grant.List) Sizes {
	sizes := shareSizes(s)
	sizes.BatchRecords = batchValues / len(s.GetColumns())
	sizes.Keys = "HPKE with X25519 and AES-256-GCM, to each layer-2 node"
	sizes.Ciphertexts = func(int64) int64 { return 0 }
	sizes.SummaryCiphertexts = sizes.Ciphertexts
	return sizes
}

func (sealedProtocol) Grants(grant.List) grant.List {
	return shareGrants("sealed parts that it cannot open")
}

func (sealedProtocol) Costs(s *wire.Settings, _ grant.List, w Workload) map[string]Cost {
	masked := w.Masked
	upload := masked + w.headers() + w.notes() + w.Batches*(4*32+3*(seal.Overhead+2))
	if s.Federated() {
		upload += w.Batches * (3*ed25519.SignatureSize + sha256.Size)
	}
	passing := masked*byteTime + 2*w.Batches*batchTime
	decryptor, right, left := shareCosts(s, w)
	return map[string]Cost{
		wire.Device:    {Bytes: upload, CPU: w.readingTime() + 2*w.Values*expandTime + passing},
		wire.Masker:    {Bytes: upload + 2*w.headers(), CPU: passing},
		wire.Decryptor: decryptor, wire.Right: right, wire.Left: left,
	}
}

func (sealedProtocol) MakeKeys(_ *wire.Settings, _ string, secrets *wire.Secrets, public *wire.PublicKeys) error {
	return MakeSealingKey(secrets, public)
}

// MakeSealingKey makes the key that devices seal to a layer-2 node with.
func MakeSealingKey(secrets *wire.Secrets, public *wire.PublicKeys) error {
	secrets.Seal = newSecret()
	key, err := seal.NewKey(secrets.GetSeal())
	if err == nil {
		public.Seal = key.Public()
	}
	return err
}

type sealedIntake struct {
	node Node
	key  *seal.Key // on layer 2
}

func (sealedProtocol) NewIntake(node Node) (Intake, error) {
	if !slices.Contains(wire.Layer2, node.Role) {
		return &sealedIntake{node: node}, nil
	}
	key, err := seal.NewKey(node.Secrets.GetSeal())
	return &sealedIntake{node, key}, err
}

// context binds a part to its terms, its batch and its recipient, and to all of its header.
func (s *sealedIntake) context(header *wire.Header, role string) string {
	return header.GetId().Context(s.node.Digest, role+" "+header.Claims())
}

// The decryptor's part is X and seed 1, the right node's seed 2, and the left node's both.
func (s *sealedIntake) Encrypt(batch *wire.Batch, records *ring.Matrix) error {
	seed1, seed2, shape := sharing.NewSeed(), sharing.NewSeed(), s.node.shape(batch.GetHeader())
	masked := shape.Mask(seed1, seed2).Add(records).Encode(sharing.MaskedBits(shape.ValueBits))
	var failures error
	var vouch []byte
	if s.node.Settings.Federated() {
		vouch = Vouch(masked)
	}
	sealTo := func(role string, content, note []byte) []byte {
		if s.node.Settings.Federated() {
			part := &wire.Part{Header: batch.GetHeader(), Note: note, Tag: batch.TagFor(role), Counters: batch.CountersFor(role)}
			content = append(content, s.node.Identity.Sign(partPurpose, s.signed(part, role, content))...)
		}
		sealed, err := seal.To(s.node.Keys[role].GetSeal(), s.context(batch.GetHeader(), role), content)
		failures = errors.Join(failures, err)
		return sealed
	}
	batch.Ciphertexts = sealTo(wire.Decryptor, append(masked, seed1[:]...), nil)
	batch.Right = sealTo(wire.Right, append(seed2[:], vouch...), nil)
	batch.Left = sealTo(wire.Left, append(seed1[:], seed2[:]...), batch.GetNote())
	return failures
}

func (*sealedIntake) Mask(batch *wire.Batch, forward *wire.Forward) error {
	forward.Decryptor.Ciphertexts = batch.GetCiphertexts()
	forward.Right.Ciphertexts = batch.GetRight()
	forward.Left.Ciphertexts = batch.GetLeft()
	return nil
}

func (s *sealedIntake) Unwrap(part *wire.Part) error {
	content, err := s.key.Open(s.context(part.GetHeader(), s.node.Role), part.GetCiphertexts())
	if err == nil && s.node.Settings.Federated() {
		content, err = s.verify(part, content)
	}
	if err != nil {
		return err
	}
	part.Ciphertexts = nil
	cut := max(0, len(content)-len(sharing.Seed{}))
	if s.node.Role == wire.Decryptor {
		part.Masked, part.Seed1 = content[:cut], content[cut:]
	} else {
		part.Seed1, part.Seed2 = content[:cut], content[cut:]
	}
	return s.node.checkShare(part)
}
