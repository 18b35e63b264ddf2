package nodeagent

import (
	"cmp"
	"context"
	"fmt"
	"maps"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// A layer-2 node's register says which batches have entered a cohort. Its store key and its message, [wire.Ledger],
// keep the name that stores already hold. It has nothing to do with a device's privacy ledger.
const registerKey = "ledger"

// commit enters a cohort in this node's register, before the node contributes to
// it. Each layer-2 node checks for itself: the left node's word is not enough.
// The latest cohort may be committed again, as after a restart.
func (h *holder) commit(cohort *wire.Cohort) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if latest := h.register.GetLatest(); latest != nil && proto.Equal(latest, cohort) {
		return nil
	}
	next, err := h.checkCohort(cohort)
	if err != nil {
		return refuse(err)
	}
	if err := h.enterInHistory(cohort); err != nil {
		return err
	}
	records := cohort.Records()
	register := &wire.Ledger{Latest: cohort, Next: next, Records: h.register.GetRecords() + records}
	if err := h.Put(registerKey, register); err != nil {
		return err
	}
	earlier := h.register.GetNext()
	h.register = register
	h.agent.config.Log.Info("cohort accepted", "number", cohort.GetNumber(), "devices", len(cohort.GetSpans()))
	// The left node would not go on to this cohort if it still needed the last.
	return h.prune(func(id *wire.BatchID) bool { return id.GetSeq() < earlier[id.GetDevice()] })
}

// checkCohort returns each device's first batch that is in no cohort, once this one is accepted.
func (h *holder) checkCohort(cohort *wire.Cohort) (next map[string]int64, err error) {
	// The number chooses the noise, so it must never serve twice.
	if cohort.GetNumber() != h.register.GetLatest().GetNumber()+1 || cohort.GetNumber() > 1 && !h.settings.Live() {
		return nil, fmt.Errorf("cohort %d is out of turn, or came before with other batches", cohort.GetNumber())
	}
	next = map[string]int64{}
	maps.Copy(next, h.register.GetNext())
	included := map[string]bool{}
	for _, span := range cohort.GetSpans() {
		device := span.GetDevice()
		if included[device] || span.GetFirst() < next[device] || span.GetEnd() <= span.GetFirst() {
			return nil, fmt.Errorf("a batch of %.80q would enter a second cohort", device)
		}
		if err := h.checkSpan(span); err != nil {
			return nil, err
		}
		included[device] = true
		next[device] = span.GetEnd()
	}
	return next, cmp.Or(h.checkSize(cohort), h.checkWhole(cohort), h.checkAbsent(included))
}

// checkSpan compares what the left node says of a device's batches with their headers. The caller holds mu.
func (h *holder) checkSpan(span *wire.Span) error {
	var records int64
	for seq := span.GetFirst(); seq < span.GetEnd(); seq++ {
		id := &wire.BatchID{Device: span.GetDevice(), Seq: seq}
		header := h.header(id)
		if header == nil {
			return fmt.Errorf("this node does not hold %s; if its store was lost, apply with --rerun", id.Label())
		}
		// An amendment could show this node another card than the one that the device has checked.
		if owner := h.ownerClaim(span.GetDevice()); header.GetOwner() != owner {
			return fmt.Errorf("%s says that it is %.80q's, and this node was told that it is %.80q's", id.Label(), header.GetOwner(), owner)
		}
		records += int64(header.GetRecords())
	}
	if records != span.GetRecords() {
		return fmt.Errorf("this node holds %d records of %s, not %d", records, span.GetDevice(), span.GetRecords())
	}
	return nil
}

// checkWhole refuses part of a device in a batch job. The caller holds mu.
func (h *holder) checkWhole(cohort *wire.Cohort) error {
	if h.settings.Live() {
		return nil
	}
	for _, span := range cohort.GetSpans() {
		first := h.header(&wire.BatchID{Device: span.GetDevice(), Seq: span.GetFirst()})
		last := h.header(&wire.BatchID{Device: span.GetDevice(), Seq: span.GetEnd() - 1})
		if first.GetBefore() != 0 || span.GetBefore() != 0 || !last.GetLast() {
			return fmt.Errorf("the cohort has only some of the batches of %.80q, and a device counts whole or not at all", span.GetDevice())
		}
	}
	return nil
}

// checkAbsent refuses a batch job's cohort that lacks a device, unless the terms allow that.
func (h *holder) checkAbsent(included map[string]bool) error {
	if h.settings.Live() || h.settings.GetAllowAbsent() {
		return nil
	}
	for _, device := range h.roster.Load().devices {
		if !included[device.GetName()] {
			return fmt.Errorf("the cohort lacks %.80q, and the terms do not have allow_absent", device.GetName())
		}
	}
	return nil
}

func (h *holder) checkSize(cohort *wire.Cohort) error {
	least, setting := exposure.LeastRecords(h.settings)
	switch records, devices := cohort.Size(); {
	case records < least && least > h.settings.GetMinRecords():
		return fmt.Errorf("only %s arrived, and %s needs %s for %s; add records, or use fewer columns",
			text.Count(records, "record"), setting, text.Number(least), text.Count(len(h.settings.GetColumns()), "column"))
	case records < h.settings.GetMinRecords() || records == 0:
		return fmt.Errorf("only %s arrived, and min_records is %d; add records, or lower min_records",
			text.Count(records, "record"), h.settings.GetMinRecords())
	case devices < h.settings.GetMinDevices():
		return fmt.Errorf("only %s sent records, and min_devices is %d; add devices, or lower min_devices",
			text.Count(int(devices), "device"), h.settings.GetMinDevices())
	case records > h.settings.GetMaxRecords():
		return fmt.Errorf("%s arrived, and this run's parameters hold %s; narrow the widest column, or apply again if the data has grown",
			text.Count(records, "record"), text.Number(h.settings.GetMaxRecords()))
	}
	return h.checkOwners(cohort)
}

// opened refuses a batch that is in no cohort.
func (h *holder) opened(id *wire.BatchID) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.header(id) == nil || id.GetSeq() >= h.register.GetNext()[id.GetDevice()] {
		return refuse(fmt.Errorf("%.120s is not in the cohort", id.Label()))
	}
	return nil
}

// past says that a live job is done with a batch, which a masker may yet send again.
// So is any job with the batches of a device that has been revoked since it began.
func (h *holder) past(id *wire.BatchID) bool {
	if h.agent.steward.revoked(h.Named(id.GetDevice())) {
		return true
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.settings.Live() && id.GetSeq() < h.register.GetNext()[id.GetDevice()]
}

// prune deletes shares. The caller holds mu.
func (h *holder) prune(spent func(*wire.BatchID) bool) error {
	for key, part := range h.held {
		if spent(part.GetHeader().GetId()) {
			if err := h.store.Delete(key); err != nil {
				return err
			}
			delete(h.held, key)
		}
	}
	return nil
}

// dismiss deletes a device's shares, and keeps any that are still on their way out of every cohort.
func (h *holder) dismiss(_ context.Context, d *wire.Dismissal) error {
	h.voiding.Lock()
	defer h.voiding.Unlock()
	h.mu.Lock()
	defer h.mu.Unlock()
	register := proto.CloneOf(h.register)
	if register.Next == nil {
		register.Next = map[string]int64{}
	}
	register.Next[d.GetDevice()] = max(register.Next[d.GetDevice()], d.GetNext())
	if err := h.Put(registerKey, register); err != nil {
		return err
	}
	h.register = register
	return h.prune(func(id *wire.BatchID) bool { return id.GetDevice() == d.GetDevice() && id.GetSeq() < d.GetNext() })
}
