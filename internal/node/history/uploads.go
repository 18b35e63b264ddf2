package history

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const uploadPrefix, imprintPrefix = "upload-", "imprint-"

// A device names at most NamedRuns earlier runs, and for each at most NamedColumns columns. One more entry may stand for the other runs.
const NamedRuns, NamedColumns = 64, 4

// Bound is the fewest rows by which a run may differ from another. Where lags take blocks, a record is several rows.
func Bound(s *wire.Settings) int64 { return exposure.SafeRecords(s) * layout.Of(s).Stride() }

// Comparison holds the records of a device's run against those of its earlier runs.
type Comparison struct {
	history History
	terms   string
	bound   int64
	imprint *Imprint
	replays []*replay
}

// Compare begins the comparison for the run whose terms have that digest, over the file with that fingerprint.
func (h History) Compare(terms string, s *wire.Settings, format table.Format, fingerprint string) (*Comparison, error) {
	_, sketches, err := load[*wire.Sketch](h.Store, sketchPrefix)
	return &Comparison{
		history: h, terms: terms, bound: Bound(s), imprint: NewImprint(s, format),
		replays: newReplays(sketches, fingerprint, s.GetColumns()),
	}, err
}

// Add takes the next record.
func (c *Comparison) Add(record table.Record) {
	c.imprint.Add(record)
	for _, r := range c.replays {
		r.add(record)
	}
}

// Progress returns what [Comparison.Resume] needs, or nil if a restart has to add every record again.
func (c *Comparison) Progress() *wire.Sketch {
	if c.replays != nil {
		return nil
	}
	return &wire.Sketch{Imprint: c.imprint.Sums()}
}

// Resume goes on from there.
func (c *Comparison) Resume(progress *wire.Sketch) {
	c.imprint.Resume(progress.GetImprint())
	c.replays = nil
}

// Finish enters the run in the history, and returns how far it is from the earlier runs that are near. It may be called again after a crash.
func (c *Comparison) Finish() ([]*wire.Difference, error) {
	h, now := c.history, c.imprint.Sums()
	near, err := c.nearSketches()
	if err != nil {
		return nil, err
	}
	_, uploads, err := load[*wire.Upload](h.Store, uploadPrefix)
	if err != nil {
		return nil, err
	}
	entered := false
	byImprint := map[string]*apart{}
	for _, upload := range uploads {
		if upload.GetTerms() == c.terms {
			entered = true
			continue
		}
		if _, known := byImprint[upload.GetImprint()]; !known {
			earlier := &wire.Imprint{}
			if err := get(h.Store, upload.GetImprint(), earlier); err != nil {
				return nil, err
			}
			byImprint[upload.GetImprint()] = compare(now, earlier)
		}
		if d := byImprint[upload.GetImprint()].report(upload.GetTerms(), max(c.bound, upload.GetBound())); d != nil {
			near = append(near, d)
		}
	}
	if entered {
		return fit(near), nil
	}
	return fit(near), h.enterUpload(&wire.Upload{Terms: c.terms, Bound: c.bound}, now)
}

func (c *Comparison) nearSketches() (near []*wire.Difference, err error) {
	if c.replays == nil {
		return nil, nil
	}
	digests, err := c.history.digests()
	for _, r := range c.replays {
		for _, earlier := range r.earlier {
			bound := max(c.bound, exposure.SafeRecords(&wire.Settings{Columns: earlier.GetColumns()}))
			if d := r.compare(earlier, bound).report(cmp.Or(digests[earlier.GetRun()], earlier.GetRun()), bound); d != nil {
				d.Unbound = true
				near = append(near, d)
			}
		}
	}
	return near, err
}

// report returns what layer 2 is told of an earlier run, or nil if that run is unrelated or far enough by itself.
func (a *apart) report(terms string, bound int64) *wire.Difference {
	if a == nil || a.rows >= bound {
		return nil
	}
	d := &wire.Difference{Run: terms, Records: a.rows, Bound: bound}
	// The columns that differ least are the ones that could give a value away.
	columns := slices.SortedFunc(maps.Keys(a.values), func(x, y int32) int {
		return cmp.Or(cmp.Compare(min(a.values[x], bound), min(a.values[y], bound)), cmp.Compare(x, y))
	})
	for i, column := range columns {
		values := min(a.values[column], bound)
		if i == 0 {
			d.LeastValues = values
		}
		switch {
		case values == 0 || d.GetLeastValues() == bound:
		case len(d.GetColumns()) < NamedColumns:
			d.Columns = append(d.Columns, column)
			d.Values = append(d.Values, values)
		case values < bound:
			d.More = true
		}
	}
	return d
}

func differsByFew(d *wire.Difference) bool {
	return d.GetRecords() > 0 || slices.ContainsFunc(d.GetValues(), func(values int64) bool { return values < d.GetBound() })
}

// fit names the runs that matter most, and sums up the others at their worst. So no number of runs can push one out of sight.
func fit(near []*wire.Difference) []*wire.Difference {
	if len(near) <= NamedRuns {
		return near
	}
	slices.Reverse(near)
	few := slices.DeleteFunc(slices.Clone(near), func(d *wire.Difference) bool { return !differsByFew(d) })
	if len(few) <= NamedRuns {
		near = slices.Concat(few, slices.DeleteFunc(near, differsByFew))
	} else {
		slices.SortStableFunc(near, func(a, b *wire.Difference) int { return cmp.Compare(a.GetRecords(), b.GetRecords()) })
	}
	rest := &wire.Difference{Records: near[NamedRuns].GetRecords()}
	for _, d := range near[NamedRuns:] {
		rest.Records = min(rest.GetRecords(), d.GetRecords())
		rest.Bound = max(rest.GetBound(), d.GetBound())
		rest.More = rest.GetMore() || differsByFew(d)
	}
	return append(near[:NamedRuns], rest)
}

// enterUpload stores an imprint under its own hash, so that identical reruns share it.
func (h History) enterUpload(upload *wire.Upload, imprint *wire.Imprint) error {
	encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(imprint)
	if err != nil {
		return err
	}
	upload.Imprint = fmt.Sprintf("%s%.16x", imprintPrefix, sha256.Sum256(encoded))
	if err := h.Store.Put(upload.GetImprint(), encoded); err != nil {
		return err
	}
	if err := h.push(uploadPrefix, upload, h.KeepsAll); err != nil {
		return err
	}
	return h.sweep()
}

// sweep deletes the imprints that no run has, and on a deployed agent the sketches that later runs have pushed out.
func (h History) sweep() error {
	_, uploads, err := load[*wire.Upload](h.Store, uploadPrefix)
	if err != nil {
		return err
	}
	used := map[string]bool{}
	for _, upload := range uploads {
		used[upload.GetImprint()] = true
	}
	keys, err := h.Store.Keys(imprintPrefix)
	if !h.KeepsAll && len(uploads) > ComparedRuns && err == nil {
		var sketches []string
		sketches, err = h.Store.Keys(sketchPrefix)
		keys = append(keys, sketches...)
	}
	for _, key := range keys {
		if !used[key] {
			err = errors.Join(err, h.Store.Delete(key))
		}
	}
	return err
}
