package protocol

import (
	"context"
	"crypto/rand"
	"errors"
	"math"
	"math/big"

	"github.com/fogsvd/fogsvd/crypto/paper"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// paperMask is the paper's mask as one node knows it.
type paperMask struct {
	paper.Parameters
	node   Node
	secret *paper.Secret // nil on the devices and the decryptor
}

func newPaperMask(node Node) (m paperMask, err error) {
	m = paperMask{Parameters: publishedParameters(node.Settings, node.Grants), node: node}
	if node.Role != wire.Device && node.Role != wire.Decryptor {
		m.secret, err = paper.NewSecret(m.Parameters, node.Secrets.GetW(), node.Secrets.GetS(), node.Secrets.GetOrder())
	}
	return m, err
}

// RecoverProducts fetches a batch's masked scalar products, and takes them mod S mod W.
func (p paperMask) RecoverProducts(ctx context.Context, id *wire.BatchID) (*wire.Projected, error) {
	products, err := p.node.Peers.OpenProducts(ctx, id)
	if err != nil {
		return nil, err
	}
	exponents := products.GetExponents()
	values, err := paper.Decode(products.GetValues(), int(products.GetRecords())*len(exponents), p.ProductBits())
	answer := &wire.Projected{Records: products.GetRecords(), Outputs: int32(len(exponents))}
	for i, value := range values {
		answer.Clear = append(answer.Clear, math.Ldexp(ring.FromBig(p.secret.Unmask(value, false)).Float(), int(exponents[i%len(exponents)])))
	}
	return answer, err
}

type paperIntake struct {
	paperMask
	keys *paillierKeys
}

func (p paperProtocol) NewIntake(node Node) (Intake, error) {
	sizes := p.Sizes(node.Settings, node.Grants)
	if sizes.Slots == 0 {
		return nil, errors.New("a masked value does not fit the key")
	}
	keys, err := loadPaillier(node, sizes)
	if err != nil {
		return nil, err
	}
	mask, err := newPaperMask(node)
	return &paperIntake{mask, keys}, err
}

// entries returns a matrix's entries row by row, as numbers below 2^128.
func entries(m *ring.Matrix) (values []*big.Int) {
	for i := range m.Rows() {
		for j := range m.Cols() {
			high := new(big.Int).SetUint64(m.At(i, j).Hi)
			values = append(values, high.Lsh(high, 64).Add(high, new(big.Int).SetUint64(m.At(i, j).Lo)))
		}
	}
	return values
}

func (p *paperIntake) Encrypt(batch *wire.Batch, records *ring.Matrix) (err error) {
	batch.Ciphertexts, err = p.keys.encryptor().Encrypt(rand.Reader, p.Aggregate(entries(records), p.keys.public.Bits()))
	return err
}

func (p *paperIntake) Mask(batch *wire.Batch, forward *wire.Forward) error {
	header := batch.GetHeader()
	device := p.node.Peers.Named(header.GetId().GetDevice())
	if header.GetBefore() < 0 || header.Through() > device.GetExpected() {
		return errors.New("the device has more records than W and S were drawn for")
	}
	masks, err := p.secret.Masks(rand.Reader, (device.GetOffset()+header.GetBefore())*int64(p.Columns), int(header.GetRecords())*p.Columns)
	if err != nil {
		return err
	}
	forward.Decryptor.Ciphertexts, err = p.keys.public.Add(batch.GetCiphertexts(), p.Aggregate(masks, p.keys.public.Bits()))
	return err
}

func (p *paperIntake) Unwrap(part *wire.Part) error {
	if p.node.Role != wire.Decryptor {
		return p.node.checkPart(part, holding{})
	}
	bits := p.keys.public.Bits()
	plaintexts, err := p.keys.decrypt(part, int(part.GetHeader().GetRecords())*p.Ciphertexts(bits))
	if err != nil {
		return err
	}
	values, err := p.Recover(plaintexts, bits)
	part.Ciphertexts = nil
	part.Masked = paper.Encode(values, p.SlotBits())
	return err
}
