package nodeagent

import (
	"fmt"
	"maps"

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

// checkOwners counts the owners whose cards the devices have. The operator can make up and subtract
// records of its own, so its devices count towards no minimum. A run of edition 0 keeps its laxer rules.
func (r *run) checkOwners(cohort *wire.Cohort) error {
	if !r.settings.Federated() {
		return nil
	}
	byOwner := map[string]int64{}
	for _, span := range cohort.GetSpans() {
		device := r.Named(span.GetDevice())
		if device == nil {
			return fmt.Errorf("%.80q is no longer in the run", span.GetDevice())
		}
		if device.GetCard() != nil && (!r.terms.Bound() || r.lastingName(span.GetDevice()) != "") {
			byOwner[device.GetOwner()] += span.GetRecords()
		}
	}
	// An owner with a record or two would hide nothing from the others, and they not from it.
	cell, each := int64(1), ""
	if r.terms.Bound() && r.settings.GetPrivacy() == nil {
		cell = int64(r.settings.GetMinCell())
		each = fmt.Sprintf("; an owner counts from min_cell = %d records on, and the operator does not", cell)
	}
	maps.DeleteFunc(byOwner, func(_ string, records int64) bool { return records < cell })
	if len(byOwner) < int(r.settings.GetMinOwners()) {
		return fmt.Errorf("the records are those of %s, and min_owners is %d%s", text.Count(len(byOwner), "owner"), r.settings.GetMinOwners(), each)
	}
	const without = "without the operator's own, which it could subtract, the cohort has %s, and %s needs %s"
	least, setting := exposure.LeastRecords(r.settings)
	records, devices := r.guarded(cohort).Size()
	if records > 0 && records < least {
		return fmt.Errorf(without, text.Count(records, "record"), setting, text.Number(least))
	}
	if r.terms.Bound() && devices < r.settings.GetMinDevices() {
		return fmt.Errorf(without, text.Count(int(devices), "device"), "min_devices", text.Number(int(r.settings.GetMinDevices())))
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
