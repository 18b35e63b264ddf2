package terms

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/paillier"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rules"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// A run's sizes follow from its columns, its key and its window. The planner and each node
// work them out with the functions here, so the operator has no size to choose. Nodes of
// different releases must agree on them, so another formula needs a new feature.

// ValueBits is the width of the widest encoded value.
func ValueBits(s *wire.Settings) (widest int) {
	if s.GetPrivacy() != nil { // devices put their values on a grid of its own
		return apps.PrivateBits
	}
	for _, grid := range app.SharedGrids(s) {
		widest = max(widest, bits.Len64(uint64(grid.Max-grid.Min)))
	}
	return min(widest, sharing.MaxValueBits)
}

// BatchRecords is the most records in one upload. The settings have their ValueBits and MaxRecords.
func BatchRecords(s *wire.Settings) int {
	return withinPane(s, protocol.Named(s.GetProtocol()).Sizes(s, Grants(s)).BatchRecords)
}

// Summaries returns the most records in a summary, and the fewest whose summary is smaller than they are.
func Summaries(s *wire.Settings) (most, from int) {
	most, from = protocol.Summaries(s)
	return withinPane(s, most), from
}

// withinPane keeps a batch small beside a pane, since panes are made of whole batches.
func withinPane(s *wire.Settings, records int) int {
	pane := s.GetWindow().GetRecords()
	if pane <= 0 {
		return records
	}
	return int(max(1, min(int64(records), pane/8)))
}

// NoSummaries says why a job has to upload records, if it has to.
func NoSummaries(s *wire.Settings) string {
	if why := rules.NoSummaries(s); why != "" {
		return why
	}
	most, _ := protocol.Summaries(s)
	if !protocol.SummaryFits(s, most) {
		return "a summary of so many columns would not fit a message"
	}
	return ""
}

// checkSizes bounds what the terms of any release can make a node allocate.
func checkSizes(t *wire.Terms) error {
	s := t.GetSettings()
	traits := protocol.Named(s.GetProtocol()).Traits()
	valueBits := int(s.GetValueBits())
	batchValues := int64(s.GetBatchRecords()) * int64(len(s.GetColumns()))
	switch {
	case valueBits < 1 || valueBits > sharing.MaxValueBits || batchValues < 1 || batchValues > limits.MessageBytes/64,
		s.GetMaxRecords() > cmp.Or(traits.MostRecords, sharing.MaxRecords(valueBits)):
		return errors.New("the run's sizes are out of range")
	case int(s.GetKeyBits()) < traits.LeastKeyBits || paillier.CheckKeyBits(int(s.GetKeyBits())) != nil:
		return fmt.Errorf("protocol %s takes no key of %d bits", traits.Name, s.GetKeyBits())
	}
	// A mask hides only a value that is narrower than it. Under privacy or their own baselines, devices put theirs on another grid.
	if s.GetPrivacy() != nil || app.OwnBaseline(s) && valueBits == ValueBits(s) {
		valueBits = sharing.MaxValueBits
	}
	for _, column := range s.GetColumns() {
		if uint64(column.GetMax()-column.GetMin())>>valueBits != 0 {
			return fmt.Errorf("the column %.80q does not fit the run's %d bits", column.GetName(), valueBits)
		}
	}
	return nil
}

func checkSummaries(t *wire.Terms) error {
	s := t.GetSettings()
	if s.GetSummaryRecords() == 0 {
		return nil
	}
	most, _ := protocol.Summaries(s)
	if NoSummaries(s) != "" || s.GetSummaryRecords() < 0 || int(s.GetSummaryRecords()) > most {
		return errors.New("the terms have summaries that this job cannot take")
	}
	return nil
}

// checkDerived compares each size with the one that this node works out.
func checkDerived(t *wire.Terms) error {
	s := t.GetSettings()
	if !t.Bound() {
		return nil
	}
	differs := func(name string, given, derived int64) error {
		if given == derived {
			return nil
		}
		return fmt.Errorf("the terms have %s = %d, and their other settings give %d", name, given, derived)
	}
	maxRecords := sharing.MaxRecords(ValueBits(s))
	if protocol.Named(s.GetProtocol()).Traits().MostRecords > 0 { // it is sized to the records that were counted
		maxRecords = max(1, s.GetMaxRecords())
	}
	err := cmp.Or(differs("value_bits", int64(s.GetValueBits()), int64(ValueBits(s))), differs("max_records", s.GetMaxRecords(), maxRecords))
	if err != nil {
		return err
	}
	// A job uploads records alone, summaries where those are smaller, or summaries alone.
	most, from := Summaries(s)
	switch {
	case s.SummariesOnly():
		from = 1
	case s.GetSummaryRecords() == 0:
		most, from = 0, 0
	case s.GetSummaryFrom() == 1:
		from = 1
	}
	return cmp.Or(
		differs("batch_records", int64(s.GetBatchRecords()), int64(BatchRecords(s))),
		differs("summary_records", int64(s.GetSummaryRecords()), int64(most)),
		differs("summary_from", int64(s.GetSummaryFrom()), int64(from)))
}
