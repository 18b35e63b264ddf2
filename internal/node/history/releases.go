package history

import (
	"errors"
	"io"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const releasePrefix = "release-"

// sampledRows is how many rows of one release a device keeps, at 8 bytes each.
const sampledRows = 1 << 14

// ErrReleased says that an earlier run may have released the coordinates of some of a run's rows.
var ErrReleased = errors.New("an earlier run has released the coordinates of some of these rows")

// Release reads the records whose blurred coordinates a run is to release, and enters their rows. It returns
// [ErrReleased], and enters nothing, if an earlier run has some of them. It may be called again for the same terms.
func (h History) Release(terms string, records table.Source) error {
	_, earlier, err := load[*wire.Release](h.Store, releasePrefix)
	if err != nil || slices.ContainsFunc(earlier, func(r *wire.Release) bool { return r.GetTerms() == terms }) {
		return err
	}
	var released, sample []uint64
	for _, release := range earlier {
		released = append(released, release.GetRows()...)
	}
	slices.Sort(released)
	for {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			return h.push(releasePrefix, &wire.Release{Terms: terms, Rows: lowest(sample)}, h.KeepsAll)
		} else if err != nil {
			return err
		}
		for _, key := range append(record.EarlierKeys, record.Key) {
			if key == 0 { // a synthetic record is no source's row
				continue
			}
			if _, found := slices.BinarySearch(released, key); found {
				return ErrReleased
			}
			sample = append(sample, key)
		}
		if len(sample) >= 8*sampledRows {
			sample = lowest(sample)
		}
	}
}

// lowest samples keys, which are hashes, by their size.
func lowest(keys []uint64) []uint64 {
	slices.Sort(keys)
	keys = slices.Compact(keys)
	return keys[:min(len(keys), sampledRows)]
}
