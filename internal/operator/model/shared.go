package model

import (
	"bytes"
	"errors"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// OfNotice returns a device's model.json, from what share_results has opened to it and from nothing else.
func OfNotice(t *wire.Terms, notice *wire.Notice) ([]byte, error) {
	s := terms.Tune(t.GetSettings(), notice.GetTuning())
	result := proto.CloneOf(notice.GetResult())
	if _, err := app.Aggregates(s, result); err != nil {
		return nil, err
	}
	// A detector's eigenvalues are the squared singular values over one less than the count, which scoring needs.
	if eigenvalues := notice.GetDetector().GetEigenvalues(); len(eigenvalues) > 0 && eigenvalues[0] > 0 {
		first := result.GetValues()[0]
		result.Records = 1 + int64(math.Round(first*first/eigenvalues[0]))
		result.Limits = notice.GetDetector().GetLimits()
	}
	job := (&spec.Job{Name: t.GetJob()}).Decode(s)
	m := Of(job, s, result, terms.Digest(t))
	if !m.whole() {
		return nil, errors.New("the left node's result does not fit the job; apply with --rerun")
	}
	var content bytes.Buffer
	err := m.Write(&content)
	return content.Bytes(), err
}

// AddMarkers has the model take for gaps what an owner has declared to be such. declared may be nil.
func (m *Model) AddMarkers(declared *wire.Settings) {
	m.Missing = slices.Concat(m.Missing, declared.GetMissing())
	for _, reading := range layout.Of(declared).Readings {
		i := slices.IndexFunc(m.Columns, func(c spec.Column) bool { return c.Name == reading.Name })
		if i >= 0 {
			m.Columns[i].Missing = slices.Concat(m.Columns[i].Missing, reading.Missing)
		}
	}
}
