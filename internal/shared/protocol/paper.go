package protocol

import (
	"crypto/rand"
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/crypto/paper"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// paperProtocol is the pipeline as published, with its trusted server. The left and
// the right node get headers alone, which tell them what the cohort is.
type paperProtocol struct{}

func (paperProtocol) Traits() Traits {
	return Traits{
		Name: "paper", LeastKeyBits: 1024, Dealt: true, MostRecords: limits.PaperRecords,
		Insecure: "The paper's mask, d + zW + rS, does not hide d: from the masked values alone, the decryptor can work out W, S and every record. " +
			"The right node gets every record up to a rotation.",
	}
}

// publishedParameters have the bound on records as their N.
func publishedParameters(s *wire.Settings, grants grant.List) paper.Parameters {
	return paper.Derive(paper.Job{
		Records: s.GetMaxRecords(), Columns: len(s.GetColumns()), ValueBits: int(s.GetValueBits()),
		Centered: s.GetNormalize() != "none", Projects: grants.Recipient() != "",
	})
}

func (paperProtocol) Sizes(s *wire.Settings, app grant.List) Sizes {
	p, keyBits := publishedParameters(s, app), int(s.GetKeyBits())
	sizes := Sizes{
		SlotBits: p.SlotBits(), Slots: p.Slots(keyBits), BatchRecords: max(1, batchCiphertexts/p.Ciphertexts(keyBits)),
		TBits: p.TBits, WBits: p.WBits, SBits: p.SBits, Keys: paillierWords(s, p.Slots(keyBits)),
		Bounds:      fmt.Sprintf("t = 2^%d, W of %d bits and S of %d, for N = %s", p.TBits, p.WBits, p.SBits, text.Number(s.GetMaxRecords())),
		Ciphertexts: func(records int64) int64 { return records * int64(p.Ciphertexts(keyBits)) },
	}
	if l := int64(p.Columns); (l+1)*l*int64(p.ProductBits()/16+2) > limits.MessageBytes {
		sizes.TooWide = "Its masked Gram matrix would not fit one message. Use another protocol, or fewer columns."
	}
	return sizes
}

func (paperProtocol) Grants(app grant.List) grant.List {
	grants := grant.List{
		{What: grant.Shares, To: wire.Masker, Words: maskerSeesCiphertexts},
		{What: grant.WeakShares, To: wire.Decryptor, Words: "EVERY RECORD, if it tries: the paper's mask can be worked out from the masked values"},
		{What: grant.RecordGram, To: wire.Right, Words: "EVERY RECORD up to one rotation, from the N × N matrix"},
	}
	switch app.Recipient() {
	case wire.Operator:
		grants = append(grants, grant.Grant{What: grant.Products, To: wire.Right, Words: "each record's coordinates on the kept components"})
	case wire.Device:
		grants = append(grants, grant.Grant{What: grant.Products, To: wire.Masker, Words: "EVERY PREDICTION for its devices' users, as published"})
	}
	return grants
}

// Nanoseconds for one product of masked values, and for one unmasking.
const paperProductTime, paperUnmaskTime = 150, 1700

func (paperProtocol) Costs(s *wire.Settings, app grant.List, w Workload) map[string]Cost {
	p := publishedParameters(s, app)
	product, triangle := float64(p.ProductBits()/8+1), float64(ring.Triangle(int(w.Columns)))
	square, outputs := w.Records*(w.Records+1)/2, w.Records*w.Outputs
	device, masker, decrypting := paillierCosts(s, w)
	masker.CPU += 3000 * w.Records * w.Columns
	right := Cost{CPU: square * paperUnmaskTime}
	if app.Recipient() == wire.Device {
		masker.Bytes += 8 * outputs
	} else {
		right.Bytes = 8 * outputs
	}
	return map[string]Cost{
		wire.Device: device, wire.Masker: masker, wire.Right: right,
		wire.Decryptor: {w.Ciphertexts, (square + triangle + w.Columns + outputs) * product,
			decrypting + ((square+outputs)*w.Columns+triangle*w.Records)*paperProductTime},
		wire.Left: {0, (w.Columns+1)*w.Outputs*math.Ceil(float64(p.SlotBits())/8) + w.resultBytes(), w.factoringTime() + w.Batches*batchTime},
	}
}

// Deal gives the decryptor its key, and the other fog nodes W and S.
func (paperProtocol) Deal(s *wire.Settings, app grant.List) (map[string]*wire.Secrets, error) {
	key, public := &wire.Secrets{}, &wire.PublicKeys{}
	if err := (paillierProtocol{}).MakeKeys(s, wire.Decryptor, key, public); err != nil {
		return nil, err
	}
	key.PaillierBase = public.GetPaillierBase()
	bigW, bigS, err := publishedParameters(s, app).Generate(rand.Reader)
	if err != nil {
		return nil, err
	}
	mask := &wire.Secrets{W: bigW.Bytes(), S: bigS.Bytes(), Order: newSecret()}
	return map[string]*wire.Secrets{wire.Decryptor: key, wire.Masker: mask, wire.Left: mask, wire.Right: mask}, nil
}

func (paperProtocol) MakeKeys(_ *wire.Settings, role string, dealt *wire.Secrets, public *wire.PublicKeys) error {
	if role == wire.Decryptor {
		n := new(big.Int).SetBytes(dealt.GetPaillierP())
		public.PaillierN = n.Mul(n, new(big.Int).SetBytes(dealt.GetPaillierQ())).Bytes()
		public.PaillierBase = dealt.GetPaillierBase()
	}
	return nil
}

// One node recovers the outputs: a device's own masker, or the right node for the operator.
func (paperProtocol) Answerers(recipient string) []string {
	if recipient == wire.Device {
		return []string{wire.Masker}
	}
	return []string{wire.Right}
}

func (paperProtocol) Combine(answers []*wire.Projected) ([][]float64, error) {
	answer := answers[0]
	if answer.GetOutputs() < 1 || int64(len(answer.GetClear())) != int64(answer.GetRecords())*int64(answer.GetOutputs()) {
		return nil, errMismatch
	}
	return slices.Collect(slices.Chunk(answer.GetClear(), int(answer.GetOutputs()))), nil
}
