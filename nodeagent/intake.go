package nodeagent

import (
	"crypto/rand"
	"errors"
	"fmt"
	"sync"

	"github.com/fogsvd/fogsvd/crypto/packing"
	"github.com/fogsvd/fogsvd/crypto/paillier"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// intake is how a protocol takes records to layer 2, one step for each tier.
type intake interface {
	// encrypt fills in a batch on its device.
	encrypt(batch *wire.Batch, records *ring.Matrix) error
	// mask fills in the three parts on the masker.
	mask(batch *wire.Batch, forward *wire.Forward) error
	// unwrap turns a delivered part into what a layer-2 node stores.
	unwrap(part *wire.Part) error
}

func newIntake(r *run) (intake, error) {
	switch protocol := r.settings.GetProtocol(); protocol {
	case "paillier":
		return newPaillierIntake(r)
	case "sealed":
		return newSealedIntake(r)
	case "paper":
		return newPaperIntake(r)
	default:
		return nil, fmt.Errorf("this agent does not know the protocol %q", protocol)
	}
}

// paillierKeys are the keys of a run. Only the decryptor has the private one.
type paillierKeys struct {
	public     *paillier.PublicKey
	private    *paillier.PrivateKey
	encryptor  func() *paillier.Encryptor
	decrypting *sync.Mutex
}

// loadPaillier sizes a device's tables by ciphertexts, given its expected records.
func loadPaillier(r *run, leastBits int, ciphertexts func(records int) int) (k paillierKeys, err error) {
	keys, secrets := r.config.GetKeys(), r.config.GetSecrets()
	k.decrypting = &sync.Mutex{}
	if k.public, err = paillier.NewPublicKey(keys.GetPaillierN(), keys.GetPaillierBase()); err != nil {
		return k, err
	}
	if k.public.Bits() < leastBits {
		return k, errors.New("the run's key is too short")
	}
	k.encryptor = sync.OnceValue(func() *paillier.Encryptor {
		records := min(r.config.GetSource().GetExpectedRecords(), 1e5)
		if r.settings.Live() {
			records = 1e5
		}
		return paillier.NewEncryptor(k.public, ciphertexts(int(records)))
	})
	if r.config.GetRole() == wire.Decryptor {
		k.private, err = paillier.NewPrivateKey(secrets.GetPaillierP(), secrets.GetPaillierQ())
	}
	return k, err
}

func (k paillierKeys) decrypt(part *wire.Part, want int) ([][]byte, error) {
	if len(part.GetCiphertexts()) != want*k.public.CiphertextSize() {
		return nil, fmt.Errorf("it does not have the %d ciphertexts that its records need", want)
	}
	// One batch has all cores, so the first is passed on while the others wait.
	k.decrypting.Lock()
	defer k.decrypting.Unlock()
	return k.private.Decrypt(part.GetCiphertexts())
}

// paillierIntake is the paper's pipeline, with masks that hide.
type paillierIntake struct {
	*run
	paillierKeys
	layout packing.Layout
}

func newPaillierIntake(r *run) (*paillierIntake, error) {
	p := &paillierIntake{run: r}
	var err error
	p.paillierKeys, err = loadPaillier(r, 2048, func(records int) int { return p.layout.Plaintexts(records * len(r.settings.GetColumns())) })
	if err == nil {
		p.layout = packing.Layout{SlotBits: sharing.MaskedBits(int(r.settings.GetValueBits())), KeyBits: p.public.Bits()}
	}
	return p, err
}

func (p *paillierIntake) encrypt(batch *wire.Batch, records *ring.Matrix) (err error) {
	batch.Ciphertexts, err = p.encryptor().Encrypt(rand.Reader, p.layout.Pack(records))
	return err
}

func (p *paillierIntake) mask(batch *wire.Batch, forward *wire.Forward) (err error) {
	seed1, seed2 := sharing.NewSeed(), sharing.NewSeed()
	forward.Decryptor.Seed1, forward.Right.Seed2 = seed1[:], seed2[:]
	forward.Left.Seed1, forward.Left.Seed2 = seed1[:], seed2[:]
	masks := p.layout.Pack(p.shape(batch.GetHeader()).Mask(seed1, seed2))
	forward.Decryptor.Ciphertexts, err = p.public.Add(batch.GetCiphertexts(), masks)
	return err
}

func (p *paillierIntake) unwrap(part *wire.Part) error {
	if p.private == nil {
		return nil
	}
	shape := p.shape(part.GetHeader())
	plaintexts, err := p.decrypt(part, p.layout.Plaintexts(shape.Rows*shape.Cols))
	if err != nil {
		return err
	}
	x, err := p.layout.Unpack(plaintexts, shape.Rows, shape.Cols)
	if err != nil {
		return err
	}
	part.Ciphertexts, part.Masked = nil, x.Encode(p.layout.SlotBits)
	return nil
}
