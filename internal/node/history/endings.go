package history

import (
	"errors"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// A device takes every run that it has uploaded to for opened, until layer 2 says that it has ended unopened.

const endingPrefix = "ending-"

// Endings has the digests of the terms of runs that have ended before any sum was opened, or any coordinates.
type Endings struct{ Unopened, Unprojected []string }

// EnterEnding keeps such a run on a layer-2 node. The latest are enough, since one that is forgotten only counts as opened.
func (h History) EnterEnding(ending *wire.Ending) error { return h.push(endingPrefix, ending, false) }

// Endings returns those that a layer-2 node has kept.
func (h History) Endings() (endings Endings, err error) {
	_, entries, err := load[*wire.Ending](h.Store, endingPrefix)
	for _, entry := range entries {
		if entry.GetSumsOpened() {
			endings.Unprojected = append(endings.Unprojected, entry.GetTerms())
		} else {
			endings.Unopened = append(endings.Unopened, entry.GetTerms())
		}
	}
	return endings, err
}

// Forget takes out of a device's history what those runs have turned out not to open.
func (h History) Forget(endings Endings) error {
	return errors.Join(
		forget[*wire.Upload](h.Store, uploadPrefix, endings.Unopened),
		forget[*wire.Release](h.Store, releasePrefix, slices.Concat(endings.Unopened, endings.Unprojected)),
	)
}

type ofTerms interface {
	proto.Message
	GetTerms() string
}

func forget[M ofTerms](store Store, prefix string, terms []string) error {
	if terms == nil {
		return nil
	}
	keys, entries, err := load[M](store, prefix)
	for i, entry := range entries {
		if slices.Contains(terms, entry.GetTerms()) {
			err = errors.Join(err, store.Delete(keys[i]))
		}
	}
	return err
}
