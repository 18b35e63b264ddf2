package nodeagent

import (
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// answerCounters is the side of the decryptor and the right node. The counters come before the Gram matrix, so they name no thin column.
func (h *holder) answerCounters(cohort *wire.Cohort) (*wire.Blob, error) {
	if census.ShapeOf(h.settings).Size() == 0 {
		return nil, notGranted("this run has no counters")
	}
	if cohort.GetThin() != nil {
		return nil, refuse(errors.New("a cohort has no thin columns before its census"))
	}
	if err := h.commit(cohort); err != nil {
		return nil, err
	}
	answer, err := h.scheme.(protocol.Counter).AnswerCounters(cohort, h.roster.Load().operator)
	return &wire.Blob{Data: answer}, err
}

// commitToGram is [holder.commit] for a cohort with its thin columns. It fixes those too, so a Gram matrix is opened in one form.
func (h *holder) commitToGram(cohort *wire.Cohort) error {
	thin := cohort.GetThin()
	outside := func(column int32) bool { return column < 0 || int(column) >= len(h.settings.GetColumns()) }
	if slices.ContainsFunc(thin, outside) || len(thin) > len(h.settings.GetColumns()) || thin != nil && !census.Taken(h.settings) {
		return refuse(errors.New("the cohort has thin columns that the run cannot have"))
	}
	batches := withThin(cohort, nil)
	if err := h.commit(batches); err != nil || !census.Taken(h.settings) {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if proto.Equal(h.register.GetOpened(), cohort) {
		return nil
	}
	if h.register.GetOpened() != nil || !proto.Equal(h.register.GetLatest(), batches) {
		return refuse(fmt.Errorf("cohort %d came before with other thin columns", cohort.GetNumber()))
	}
	register := proto.CloneOf(h.register)
	register.Opened = cohort
	if err := h.Put(registerKey, register); err != nil {
		return err
	}
	h.register = register
	return nil
}
