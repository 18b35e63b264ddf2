package planner

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/fogsvd/fogsvd/crypto/paillier"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/spec"
)

// Parameters are the sizes that follow from the job's columns and key.
//
// Nothing overflows. A value is below 2^b and each mask below 2^(b+48), so their
// sum fits a slot of b + 50 bits, and Slots of those stay below the modulus. An
// entry of AᵀA is below N·2^(2b), which is below 2^127 up to MaxRecords. A
// projection matrix is scaled, once it is known, so that its results fit too.
type Parameters struct {
	ValueBits int `json:"value_bits"`
	SlotBits  int `json:"slot_bits"`
	// Slots counts the values in one ciphertext.
	Slots      int   `json:"slots,omitempty"`
	MaxRecords int64 `json:"max_records"`
	// BatchRecords is the most records in one upload.
	BatchRecords int `json:"batch_records"`
	// SummaryRecords is the most records in a summary, and 0 if the job has none. A device
	// sends one if it has SummaryFrom records or more.
	SummaryRecords int `json:"summary_records,omitempty"`
	SummaryFrom    int `json:"summary_from,omitempty"`
	// Protocol paper has its own bounds: t = 2^TBits, the lengths of W and S, and
	// MaxRecords as its N. They are final only once every file is counted.
	TBits int `json:"t_bits,omitempty"`
	WBits int `json:"w_bits,omitempty"`
	SBits int `json:"s_bits,omitempty"`
}

func (p *planning) deriveParameters() {
	job, parameters := p.Job, &p.Parameters
	refused := map[string]bool{}
	for _, column := range job.Columns {
		width := bits.Len64(uint64(column.Max - column.Min))
		if where := column.Place.Of("decimals"); width > sharing.MaxValueBits && !refused[fmt.Sprint(where)] {
			refused[fmt.Sprint(where)] = true
			p.refuse(where, "Column is too wide", fmt.Sprintf(
				"From min to max at %s, %q needs %d bits, and at most %d fit the ring. Narrow the range, or lower decimals by %d.",
				text.Count(column.Decimals, "decimal"), column.Name, width, sharing.MaxValueBits, (width-sharing.MaxValueBits)*3/10+1))
		}
	}
	parameters.ValueBits = terms.ValueBits(p.settings)
	keyFits := job.KeyBits >= p.protocol.Traits().LeastKeyBits && paillier.CheckKeyBits(job.KeyBits) == nil
	if !keyFits {
		p.refuse(job.Place.Of("key_bits"), "Unsafe or unsupported key size",
			"Keys shorter than 2048 bits are within reach of factoring. Set key_bits to 2048, 3072, 4096 or a further step of 1024. Only protocol paper takes 1024.")
	}
	if len(job.Columns) == 0 {
		p.refuse(job.Place.Of(""), "No columns", "Add a columns block.")
	} else if keyFits {
		p.size(sharing.MaxRecords(parameters.ValueBits))
	}
}

// size has the protocol lay out a run of up to that many records.
func (p *planning) size(maxRecords int64) {
	p.settings.ValueBits, p.settings.MaxRecords = int32(p.Parameters.ValueBits), maxRecords
	sizes := p.protocol.Sizes(p.settings, p.grants)
	p.Parameters = Parameters{
		ValueBits: p.Parameters.ValueBits, SlotBits: sizes.SlotBits, Slots: sizes.Slots, MaxRecords: maxRecords, BatchRecords: terms.BatchRecords(p.settings),
		TBits: sizes.TBits, WBits: sizes.WBits, SBits: sizes.SBits,
	}
	p.Parameters.SummaryRecords, p.Parameters.SummaryFrom, p.Estimate.NoSummaries = p.summaries(p.protocol)
}

func (p *planning) checkProtocol() {
	traits, where := p.protocol.Traits(), p.Job.Place.Of("protocol")
	if summary := "Protocol " + traits.Name + " is not private"; traits.Insecure != "" {
		if !p.Job.AllowInsecure {
			p.refuse(where, summary, traits.Insecure+
				` Use protocol "paillier", the same pipeline with sound masks, or set allow_insecure = true to reproduce the paper on data that is not secret.`)
		}
		p.warn(where, summary, traits.Insecure+" Use it only on data that is not secret.")
	}
	// Such a protocol's bounds grow with the records, so it is sized to those there are.
	if traits.MostRecords > 0 {
		total, counted := p.totalRecords()
		if !counted {
			total = traits.MostRecords
		} else if total > traits.MostRecords {
			p.refuse(where, "Too many records for protocol "+traits.Name, fmt.Sprintf(
				"The right node would hold a %s × %[1]s matrix of %s, and the limit is %s records. Use protocol \"paillier\" or \"sealed\", which have no such matrix.",
				text.Number(total), text.Bytes(int64(min(8*float64(total)*float64(total), 9e18))), text.Number(traits.MostRecords)))
		}
		p.size(max(total, 1))
	}
	if why := p.Estimate.NoSummaries; why != "" && p.Job.Upload == spec.UploadSummaries {
		p.refuse(p.Job.Place.Of("upload"), "This job has to upload records", "That is so since "+why+". Remove upload.")
	}
	if why := p.protocol.Sizes(p.settings, p.grants).TooWide; why != "" {
		p.refuse(where, "Too many columns for protocol "+traits.Name, why)
	}
}

// records returns a bound on a device's records, if its file was counted.
func (p *planning) records(device Node) (int64, bool) {
	if p.settings.PerDevice() {
		return 1, true
	}
	known, source := p.known.Nodes[device.Name], device.Source
	return (known.Rows + source.Shards - source.Shard) / source.Shards, known.Counted && p.Job.Window == nil
}

func (p *planning) totalRecords() (total int64, counted bool) {
	for _, device := range p.WithRole(spec.Device) {
		n, ok := p.records(device)
		if !ok {
			return 0, false
		}
		total += n
	}
	return total, true
}

func hasWhere(device Node) bool {
	return device.Source != nil && device.Source.Shape != nil && len(device.Source.Shape.Where) > 0
}

func (p *planning) checkRecords() {
	least, setting := exposure.LeastRecords(p.settings)
	switch total, counted := p.totalRecords(); {
	case !counted:
	case total == 0 && slices.ContainsFunc(p.layer(0), hasWhere):
		p.refuse(p.Job.Place.Of(""), "Too few records", "The devices hold no record, and a source has a where. Check its values against those in the files.")
	case total < least && p.settings.PerDevice():
		p.refuse(p.Job.Place.Of(setting), "Too few devices", fmt.Sprintf(
			`With unit = "device" each device counts as one record. The job has %s, and %s needs %s. Add devices, or change that setting.`,
			text.Count(total, "device"), setting, text.Number(least)))
	case total < least && least > p.Job.MinRecords:
		p.refuse(p.Job.Place.Of(setting), "Too few records", fmt.Sprintf(
			"The devices hold %s, and protect_records needs %s for %s. The Gram matrix of fewer can give every record away. Add records, or use fewer columns.",
			text.Count(total, "record"), text.Number(least), text.Count(len(p.settings.GetColumns()), "column")))
	case total < p.Job.MinRecords:
		p.refuse(p.Job.Place.Of("min_records"), "Too few records", fmt.Sprintf(
			"The devices hold %s, and min_records is %d. An aggregate of so few says much about each. Add records, or lower min_records.",
			text.Count(total, "record"), p.Job.MinRecords))
	case total > p.Parameters.MaxRecords:
		p.refuse(p.Job.Place.Of(""), "Too many records", fmt.Sprintf(
			"With %d-bit values the Gram matrix holds %s, and the devices have %s. Narrow the widest column, or lower its decimals.",
			p.Parameters.ValueBits, text.Count(p.Parameters.MaxRecords, "record"), text.Number(total)))
	}
}
