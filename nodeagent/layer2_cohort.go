package nodeagent

import (
	"context"
	"fmt"
	"maps"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const ledgerKey = "ledger"

// commit enters a cohort in this node's ledger, before the node contributes to
// it. Each layer-2 node checks for itself: the left node's word is not enough.
// The latest cohort may be committed again, as after a restart.
func (h *holder) commit(cohort *wire.Cohort) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if latest := h.ledger.GetLatest(); latest != nil && proto.Equal(latest, cohort) {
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
	ledger := &wire.Ledger{Latest: cohort, Next: next, Records: h.ledger.GetRecords() + records}
	if err := h.Put(ledgerKey, ledger); err != nil {
		return err
	}
	earlier := h.ledger.GetNext()
	h.ledger = ledger
	h.agent.config.Log.Info("cohort accepted", "number", cohort.GetNumber(), "devices", len(cohort.GetSpans()))
	// The left node would not go on to this cohort if it still needed the last.
	return h.prune(func(id *wire.BatchID) bool { return id.GetSeq() < earlier[id.GetDevice()] })
}

func (h *holder) checkCohort(cohort *wire.Cohort) (next map[string]int64, err error) {
	// The number goes into the pads, so it must never serve twice.
	if cohort.GetNumber() != h.ledger.GetLatest().GetNumber()+1 || cohort.GetNumber() > 1 && !h.settings.Live() {
		return nil, fmt.Errorf("cohort %d is out of turn, or came before with other batches", cohort.GetNumber())
	}
	next, seen := map[string]int64{}, map[string]bool{}
	maps.Copy(next, h.ledger.GetNext())
	for _, span := range cohort.GetSpans() {
		device, records := span.GetDevice(), int64(0)
		if seen[device] || span.GetFirst() < next[device] || span.GetEnd() <= span.GetFirst() {
			return nil, fmt.Errorf("a batch of %.80q would enter a second cohort", device)
		}
		for id := (&wire.BatchID{Device: device, Seq: span.GetFirst()}); id.Seq < span.GetEnd(); id.Seq++ {
			header := h.header(id)
			if header == nil {
				return nil, fmt.Errorf("this node does not hold %s; if its store was lost, apply with --rerun", id.Label())
			}
			records += int64(header.GetRecords())
		}
		if records != span.GetRecords() {
			return nil, fmt.Errorf("this node holds %d records of %s, not %d", records, device, span.GetRecords())
		}
		if err := h.checkWhole(span); err != nil {
			return nil, err
		}
		seen[device] = true
		next[device] = span.GetEnd()
	}
	return next, h.checkSize(cohort)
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
	if h.header(id) == nil || id.GetSeq() >= h.ledger.GetNext()[id.GetDevice()] {
		return refuse(fmt.Errorf("%.120s is not in the cohort", id.Label()))
	}
	return nil
}

// past says that a live job is done with a batch, which a masker may yet send again.
// So is any job with the batches of a device that has been revoked since it began.
func (h *holder) past(id *wire.BatchID) bool {
	if m := h.agent.member; m != nil && m.desk.Revoked(h.Named(id.GetDevice()).GetCard()) {
		return true
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.settings.Live() && id.GetSeq() < h.ledger.GetNext()[id.GetDevice()]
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
	ledger := proto.CloneOf(h.ledger)
	if ledger.Next == nil {
		ledger.Next = map[string]int64{}
	}
	ledger.Next[d.GetDevice()] = max(ledger.Next[d.GetDevice()], d.GetNext())
	if err := h.Put(ledgerKey, ledger); err != nil {
		return err
	}
	h.ledger = ledger
	return h.prune(func(id *wire.BatchID) bool { return id.GetDevice() == d.GetDevice() && id.GetSeq() < d.GetNext() })
}
