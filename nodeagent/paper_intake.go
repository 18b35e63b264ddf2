package nodeagent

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

// paperIntake is the paper's pipeline as published. The left and the right node
// get headers alone, which tell them what the cohort is.
type paperIntake struct {
	*run
	paillierKeys
	paper.Parameters
	secret *paper.Secret // nil on the devices and the decryptor
}

func newPaperIntake(r *run) (p *paperIntake, err error) {
	p = &paperIntake{run: r, Parameters: r.settings.Published()}
	p.paillierKeys, err = loadPaillier(r, 1024, func(records int) int { return records * p.Ciphertexts(p.public.Bits()) })
	if err == nil && p.Slots(p.public.Bits()) == 0 {
		err = errors.New("a masked value does not fit the key")
	}
	if role, secrets := r.config.GetRole(), r.config.GetSecrets(); err == nil && role != wire.Device && role != wire.Decryptor {
		p.secret, err = paper.NewSecret(p.Parameters, secrets.GetW(), secrets.GetS(), secrets.GetOrder())
	}
	return p, err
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

func (p *paperIntake) encrypt(batch *wire.Batch, records *ring.Matrix) (err error) {
	batch.Ciphertexts, err = p.encryptor().Encrypt(rand.Reader, p.Aggregate(entries(records), p.public.Bits()))
	return err
}

func (p *paperIntake) mask(batch *wire.Batch, forward *wire.Forward) error {
	header := batch.GetHeader()
	device := p.roster.Load().byName[header.GetId().GetDevice()]
	if header.GetBefore() < 0 || header.Through() > device.GetExpected() {
		return errors.New("the device has more records than W and S were drawn for")
	}
	masks, err := p.secret.Masks(rand.Reader, (device.GetOffset()+header.GetBefore())*int64(p.Columns), int(header.GetRecords())*p.Columns)
	if err == nil {
		forward.Decryptor.Ciphertexts, err = p.public.Add(batch.GetCiphertexts(), p.Aggregate(masks, p.public.Bits()))
	}
	return err
}

func (p *paperIntake) unwrap(part *wire.Part) error {
	if p.private == nil {
		return nil
	}
	plaintexts, err := p.decrypt(part, int(part.GetHeader().GetRecords())*p.Ciphertexts(p.public.Bits()))
	if err != nil {
		return err
	}
	values, err := p.Recover(plaintexts, p.public.Bits())
	part.Ciphertexts, part.Masked = nil, paper.Encode(values, p.SlotBits())
	return err
}

// recoverProducts fetches a batch's masked scalar products, and takes them mod S mod W.
func (p *paperIntake) recoverProducts(ctx context.Context, id *wire.BatchID) (products *wire.Projected, err error) {
	if err := p.call(ctx, wire.Decryptor, p.patience(), func(ctx context.Context, decryptor wire.AgentClient) (err error) {
		products, err = decryptor.OpenProducts(ctx, id)
		return err
	}); err != nil {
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

// recoverProjection is the paper's last step of a recommendation, in which the
// masker sees the predictions.
func (p *paperIntake) recoverProjection(ctx context.Context, caller *wire.Peer, id *wire.BatchID) (*wire.Projected, error) {
	if p.settings.Receiver() != wire.Device || caller.GetName() != id.GetDevice() {
		return nil, notTheReceiver(caller)
	}
	return p.recoverProducts(ctx, id)
}
