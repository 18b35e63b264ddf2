package planner

import (
	"fmt"
	"math"

	"github.com/fogsvd/fogsvd/crypto/paper"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/internal/shared/limits"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/spec"
)

const whyInsecure = "The paper's mask, d + zW + rS, does not hide d: from the masked values alone, the decryptor can work out W, S and every record. " +
	"The right node gets every record up to a rotation."

func (p *planning) published() paper.Parameters {
	return paper.Derive(paper.Job{
		Records: p.Parameters.MaxRecords, Columns: len(p.Job.Columns), ValueBits: p.Parameters.ValueBits,
		Centered: p.Job.Normalize != spec.NormalizeNone, Projects: p.projects(),
	})
}

// derivePaper sets the paper's N to the records there are, since its bounds grow with it.
func (p *planning) derivePaper() {
	job, q := p.Job, &p.Parameters
	if !job.AllowInsecure {
		p.refuse(job.Place.Of("protocol"), "Protocol paper is not private", whyInsecure+
			` Use protocol "paillier", the same pipeline with sound masks, or set allow_insecure = true to reproduce the paper on data that is not secret.`)
	}
	p.warn(job.Place.Of("protocol"), "Protocol paper is not private", whyInsecure+" Use it only on data that is not secret.")
	total, counted := p.totalRecords()
	if q.MaxRecords = max(total, 1); !counted {
		q.MaxRecords = limits.PaperRecords
	} else if total > limits.PaperRecords {
		p.refuse(job.Place.Of("protocol"), "Too many records for protocol paper", fmt.Sprintf(
			"The right node would hold a %s × %[1]s matrix of %s, and the limit is %s records. Use protocol \"paillier\" or \"sealed\", which have no such matrix.",
			text.Number(total), text.Bytes(int64(min(8*float64(total)*float64(total), 9e18))), text.Number(limits.PaperRecords)))
	}
	published := p.published()
	q.TBits, q.WBits, q.SBits = published.TBits, published.WBits, published.SBits
	q.SlotBits, q.Slots = published.SlotBits(), published.Slots(job.KeyBits)
	q.BatchRecords = max(1, batchCiphertexts/published.Ciphertexts(job.KeyBits))
	if l := int64(len(job.Columns)); (l+1)*l*int64(published.ProductBits()/16+2) > limits.MessageBytes {
		p.refuse(job.Place.Of("protocol"), "Too many columns for protocol paper", "Its masked Gram matrix would not fit one message. Use another protocol, or fewer columns.")
	}
}

// Nanoseconds for one product of masked values, and for one unmasking.
const paperProductTime, paperUnmaskTime = 150, 1700

func (p *planning) paperCosts(w workload) map[spec.Role]tally {
	published := p.published()
	product, triangle := float64(published.ProductBits()/8+1), float64(ring.Triangle(int(w.columns)))
	square, outputs := w.records*(w.records+1)/2, w.records*w.outputs
	device, masker, decrypting := p.paillierCosts(w)
	masker.cpu += 3000 * w.records * w.columns
	right := tally{cpu: square * paperUnmaskTime, bytes: 8 * outputs}
	if p.Job.App == spec.AppRecommend {
		masker.bytes, right.bytes = masker.bytes+right.bytes, 0
	}
	return map[spec.Role]tally{
		spec.Device: device, spec.Masker: masker, spec.Right: right,
		spec.Decryptor: {w.ciphertexts, (square + triangle + w.columns + outputs) * product,
			decrypting + ((square+outputs)*w.columns+triangle*w.records)*paperProductTime},
		spec.Left: {0, (w.columns+1)*w.outputs*math.Ceil(float64(published.SlotBits())/8) + p.resultBytes(w), p.factoringTime(w) + w.batches*batchTime},
	}
}
