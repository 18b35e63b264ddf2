package protocol

import (
	"crypto/rand"
	"fmt"
	"math"
	"sync"

	"github.com/fogsvd/fogsvd/crypto/packing"
	"github.com/fogsvd/fogsvd/crypto/paillier"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// paillierProtocol is the paper's pipeline, with masks that hide.
type paillierProtocol struct{ onShares }

// batchCiphertexts keeps the work on one batch to seconds on a small ARM board.
const batchCiphertexts = 256

func (paillierProtocol) Traits() Traits {
	return Traits{Name: "paillier", LeastKeyBits: 2048, PassesX: true, TakesSummaries: true, Faster: sealedProtocol{}.Traits().Name}
}

func layoutOf(s *wire.Settings, shape sharing.Shape) packing.Layout {
	return packing.Layout{SlotBits: sharing.MaskedBits(shape.ValueBits), KeyBits: int(s.GetKeyBits())}
}

func (paillierProtocol) Sizes(s *wire.Settings, _ grant.List) Sizes {
	sizes := shareSizes(s)
	sizes.Slots = layoutOf(s, ShapeOf(s, 1, false)).Slots()
	sizes.BatchRecords = max(1, batchCiphertexts*sizes.Slots/len(s.GetColumns()))
	sizes.Keys = paillierWords(s, sizes.Slots)
	sizes.Ciphertexts = func(records int64) int64 {
		return (records*int64(len(s.GetColumns())) + int64(sizes.Slots) - 1) / int64(sizes.Slots)
	}
	sizes.SummaryCiphertexts = func(records int64) int64 {
		shape := ShapeOf(s, int(records), true)
		return int64(layoutOf(s, shape).Plaintexts(shape.Rows * shape.Cols))
	}
	return sizes
}

func paillierWords(s *wire.Settings, slots int) string {
	return fmt.Sprintf("Paillier at %d bits, %s in a ciphertext", s.GetKeyBits(), text.Count(slots, "value"))
}

const maskerSeesCiphertexts = "ciphertexts that it cannot open, and the masks that it draws"

func (paillierProtocol) Grants(grant.List) grant.List { return shareGrants(maskerSeesCiphertexts) }

func (paillierProtocol) Costs(s *wire.Settings, _ grant.List, w Workload) map[string]Cost {
	device, masker, decrypting := paillierCosts(s, w)
	masker.Bytes += 4 * w.Batches * seedBytes
	decryptor, right, left := shareCosts(s, w)
	decryptor.Ciphertexts = w.Ciphertexts
	decryptor.CPU += decrypting + keyTime*math.Pow(float64(s.GetKeyBits())/2048, 4)
	return map[string]Cost{wire.Device: device, wire.Masker: masker, wire.Decryptor: decryptor, wire.Right: right, wire.Left: left}
}

func (paillierProtocol) MakeKeys(s *wire.Settings, role string, secrets *wire.Secrets, public *wire.PublicKeys) error {
	if role != wire.Decryptor {
		return nil
	}
	publicKey, privateKey, err := paillier.GenerateKey(rand.Reader, int(s.GetKeyBits()))
	if err != nil {
		return err
	}
	public.PaillierN, public.PaillierBase = publicKey.Bytes()
	secrets.PaillierP, secrets.PaillierQ = privateKey.Bytes()
	return nil
}

// paillierKeys are the keys of a run. Only the decryptor has the private one.
type paillierKeys struct {
	public     *paillier.PublicKey
	private    *paillier.PrivateKey
	encryptor  func() *paillier.Encryptor
	decrypting sync.Mutex
}

// loadPaillier sizes a device's tables by the ciphertexts that its expected records take.
func loadPaillier(node Node, sizes Sizes) (k *paillierKeys, err error) {
	k = &paillierKeys{}
	keys := node.Keys[wire.Decryptor]
	if k.public, err = paillier.NewPublicKey(keys.GetPaillierN(), keys.GetPaillierBase()); err != nil {
		return nil, err
	}
	if k.public.Bits() != int(node.Settings.GetKeyBits()) {
		return nil, fmt.Errorf("the run's key has %d bits, and its terms say %d", k.public.Bits(), node.Settings.GetKeyBits())
	}
	k.encryptor = sync.OnceValue(func() *paillier.Encryptor {
		records := min(node.Expected, 1e5)
		if node.Settings.Live() {
			records = 1e5
		}
		ciphertexts := sizes.Ciphertexts(records)
		if most := int64(node.Settings.GetSummaryRecords()); !node.Settings.Live() && node.Settings.Summarizes(node.Expected) {
			// Parsing outweighs encrypting here, so a longer file earns no larger tables.
			ciphertexts = min(node.Expected/most+1, 4) * sizes.SummaryCiphertexts(most)
		}
		return paillier.NewEncryptor(k.public, int(ciphertexts))
	})
	if node.Role == wire.Decryptor {
		k.private, err = paillier.NewPrivateKey(node.Secrets.GetPaillierP(), node.Secrets.GetPaillierQ())
	}
	return k, err
}

func (k *paillierKeys) decrypt(part *wire.Part, want int) ([][]byte, error) {
	if len(part.GetCiphertexts()) != want*k.public.CiphertextSize() {
		return nil, fmt.Errorf("it does not have the %d ciphertexts that its records need", want)
	}
	// One batch has all cores, so the first is passed on while the others wait.
	k.decrypting.Lock()
	defer k.decrypting.Unlock()
	return k.private.Decrypt(part.GetCiphertexts())
}

type paillierIntake struct {
	node Node
	keys *paillierKeys
}

func (p paillierProtocol) NewIntake(node Node) (Intake, error) {
	keys, err := loadPaillier(node, p.Sizes(node.Settings, node.Grants))
	return &paillierIntake{node, keys}, err
}

func (p *paillierIntake) Encrypt(batch *wire.Batch, records *ring.Matrix) (err error) {
	layout := layoutOf(p.node.Settings, p.node.shape(batch.GetHeader()))
	batch.Ciphertexts, err = p.keys.encryptor().Encrypt(rand.Reader, layout.Pack(records))
	return err
}

func (p *paillierIntake) Mask(batch *wire.Batch, forward *wire.Forward) (err error) {
	seed1, seed2 := sharing.NewSeed(), sharing.NewSeed()
	forward.Decryptor.Seed1 = seed1[:]
	forward.Right.Seed2 = seed2[:]
	forward.Left.Seed1, forward.Left.Seed2 = seed1[:], seed2[:]
	shape := p.node.shape(batch.GetHeader())
	masks := layoutOf(p.node.Settings, shape).Pack(shape.Mask(seed1, seed2))
	forward.Decryptor.Ciphertexts, err = p.keys.public.Add(batch.GetCiphertexts(), masks)
	return err
}

func (p *paillierIntake) Unwrap(part *wire.Part) error {
	if p.node.Role != wire.Decryptor {
		return p.node.checkShare(part)
	}
	shape := p.node.shape(part.GetHeader())
	layout := layoutOf(p.node.Settings, shape)
	plaintexts, err := p.keys.decrypt(part, layout.Plaintexts(shape.Rows*shape.Cols))
	if err != nil {
		return err
	}
	x, err := layout.Unpack(plaintexts, shape.Rows, shape.Cols)
	if err != nil {
		return err
	}
	part.Ciphertexts = nil
	part.Masked = x.Encode(layout.SlotBits)
	return p.node.checkShare(part)
}
