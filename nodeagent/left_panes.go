package nodeagent

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// The left node's store has the Gram matrix of each pane in the window, and what its counters came to.
const panePrefix, countedPrefix = "pane-", "counted-"

func paneKey(prefix string, pane *wire.Cohort) string { return fmt.Sprint(prefix, pane.GetNumber()) }

func (l *left) storePane(pane *wire.Cohort, sums app.Sums) error {
	if sums.Tallies != nil || sums.Usable != 0 {
		if err := l.Put(paneKey(countedPrefix, pane), &wire.Counted{Tallies: sums.Tallies, Usable: sums.Usable}); err != nil {
			return err
		}
	}
	return l.store.Put(paneKey(panePrefix, pane), sums.Gram.Encode())
}

func (l *left) sum(panes []*wire.Cohort) (app.Sums, error) {
	columns := len(l.settings.GetColumns())
	sums := app.Sums{Gram: sharing.NewGram(columns), Cohorts: len(panes)}
	for _, pane := range panes {
		stored, err := l.store.Get(paneKey(panePrefix, pane))
		if err != nil {
			return sums, err
		}
		gram, err := sharing.DecodeGram(stored, columns)
		if err != nil {
			return sums, err
		}
		counted := &wire.Counted{}
		if err := entry.GetIfAny(l.store, paneKey(countedPrefix, pane), counted); err != nil {
			return sums, err
		}
		sums.Gram.Add(gram)
		sums.Records += pane.Records()
		sums.Thin = append(sums.Thin, pane.GetThin()...)
		sums.Usable += counted.GetUsable()
		if counted.GetTallies() != nil {
			sums.Tallies = census.AddTallies(sums.Tallies, counted.GetTallies())
		}
	}
	slices.Sort(sums.Thin)
	sums.Thin = slices.Compact(sums.Thin)
	return sums, nil
}

func (l *left) deletePanesBut(kept []*wire.Cohort) (failures error) {
	for _, prefix := range []string{panePrefix, countedPrefix} {
		wanted := map[string]bool{}
		for _, pane := range kept {
			wanted[paneKey(prefix, pane)] = true
		}
		keys, err := l.store.Keys(prefix)
		failures = errors.Join(failures, err)
		for _, key := range keys {
			if !wanted[key] {
				failures = errors.Join(failures, l.store.Delete(key))
			}
		}
	}
	return failures
}
