package planner

import (
	"fmt"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// slowCiphertext is what one takes on the smallest boards.
const slowCiphertext = 150 * time.Millisecond

// summaries returns their sizes under a protocol, or else why the job has none.
func (p *planning) summaries(under protocol.Planning) (most, from int, none string) {
	if p.Job.Upload == spec.UploadRecords {
		return 0, 0, "the job says so"
	} else if why := terms.NoSummaries(p.settings); why != "" {
		return 0, 0, why
	}
	most, from = terms.Summaries(p.settings)
	switch ciphertexts := under.Sizes(p.settings, p.grants).SummaryCiphertexts(int64(most)); {
	case p.Job.Upload == spec.UploadSummaries || p.settings.SummariesOnly():
		from = 1
	case from > most:
		return 0, 0, "its batches are smaller than their summaries"
	// A summary arrives all at once, and the left node gives up when nothing has for that long.
	case ciphertexts > max(256, int64(p.Job.Timeout/slowCiphertext)):
		return 0, 0, `a slow device might not encrypt a summary within the timeout; upload = "summaries" sends those all the same`
	}
	return most, from, ""
}

// addUploads adds what one device sends, and returns how many batches that is.
func addUploads(w *protocol.Workload, sizes protocol.Sizes, s *wire.Settings, records int64) (batches float64) {
	add := func(count, size int64, summary bool) {
		shape, ciphertexts := protocol.ShapeOf(s, int(size), summary), sizes.Ciphertexts
		if summary {
			ciphertexts = sizes.SummaryCiphertexts
			w.Summarized += float64(count * size)
		}
		values := float64(count) * float64(shape.Rows*shape.Cols)
		w.Values += values
		w.Masked += values * float64((sharing.MaskedBits(shape.ValueBits)+7)/8)
		w.Ciphertexts += float64(count * ciphertexts(size))
		batches += float64(count)
	}
	for records > 0 {
		summary := s.Summarizes(records)
		size := min(records, int64(s.Capacity(summary)))
		add(records/size, size, summary)
		records %= size
	}
	return max(batches, 1)
}

// warnOfUnverified names the owners who would know the key of the tags.
func (p *planning) warnOfUnverified() {
	owners := map[string]bool{}
	for _, device := range p.WithRole(spec.Device) {
		owners[terms.Owner(device.Owner)] = device.Owner != ""
	}
	nodes := slices.DeleteFunc(slices.Clone(p.Nodes), func(node Node) bool { return node.Layer == 0 || !owners[terms.Owner(node.Owner)] })
	if p.Job.Verify && len(nodes) > 0 {
		p.warn(p.Job.Place.Of("verify"), "The check does not cover every owner", fmt.Sprintf(
			"Devices have the key of the check. The owner of %s has a device too, and with its key could change the result unnoticed. Faults there are caught all the same.", names(nodes)))
	}
}
