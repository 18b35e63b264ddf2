package nodeagent

import (
	"fmt"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// What layer 2 checks of a cohort under a federation, where the left node and the operator may cheat together.

// ownerClaim is the owner that a device's batches name, or "" in a run whose batches name none.
func (r *run) ownerClaim(device string) string {
	if !r.settings.Federated() || !r.terms.Bound() {
		return ""
	}
	return r.Named(device).GetOwner()
}

// checkOwners counts the owners whose cards the devices have. A device with none is the operator's to make up.
func (r *run) checkOwners(cohort *wire.Cohort) error {
	if !r.settings.Federated() {
		return nil
	}
	owners := map[string]bool{}
	for _, span := range cohort.GetSpans() {
		device := r.Named(span.GetDevice())
		if device == nil {
			return fmt.Errorf("%.80q is no longer in the run", span.GetDevice())
		} else if device.GetCard() != nil && span.GetRecords() > 0 {
			owners[device.GetOwner()] = true
		}
	}
	if len(owners) < int(r.settings.GetMinOwners()) {
		return fmt.Errorf("the records are those of %s, and min_owners is %d", text.Count(len(owners), "owner"), r.settings.GetMinOwners())
	}
	least, setting := exposure.LeastRecords(r.settings)
	if records := r.guarded(cohort).Records(); records > 0 && records < least {
		return fmt.Errorf("without the operator's own, which it could subtract, the cohort has %s, and %s needs %s", text.Count(records, "record"), setting, text.Number(least))
	}
	return nil
}

// guarded returns what the operator does not know of a cohort. Under a federation that leaves
// out its own devices, and names the others by what it cannot change from run to run.
func (r *run) guarded(cohort *wire.Cohort) *wire.Cohort {
	if !r.settings.Federated() {
		return cohort
	}
	foreign := &wire.Cohort{Number: cohort.GetNumber()}
	for _, span := range cohort.GetSpans() {
		if name := r.lastingName(span.GetDevice()); name != "" {
			foreign.Spans = append(foreign.Spans, &wire.Span{Device: name, Records: span.GetRecords()})
		}
	}
	return foreign
}

func (r *run) lastingName(device string) string {
	switch peer := r.Named(device); {
	case !r.settings.Federated():
		return device
	case peer.GetOwner() == r.roster.Load().operator:
		return ""
	default:
		return peer.GetPin()
	}
}
