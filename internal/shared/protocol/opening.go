package protocol

import (
	"crypto/sha256"
	"fmt"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// opening is the whole content of one opening, as this node knows it for itself.
//
// Two nodes add and subtract the same pad only if they agree on all of it. If the party
// that asks tells them different things, the pads do not cancel, and it learns nothing.
type opening struct {
	operation string
	cohort    int64
	// batches are the headers in this node's own store.
	batches []*wire.Header
	// thin are the columns whose products are left out.
	thin []int32
	// matrix is the hash of what the batches are multiplied by, in a projection.
	matrix []byte
}

const countersOperation, gramOperation, projectOperation = "counters", "gram", "project"

// padID names the pads of an opening. Every pad is made from such a name, and from no other.
func (n Node) padID(o opening) string {
	if n.Settings.GetEdition() == 0 {
		return n.unboundPadID(o)
	}
	content := sha256.New()
	_, _ = fmt.Fprintf(content, "%d %d %x\n", o.cohort, o.thin, o.matrix)
	for _, header := range o.batches {
		id := header.GetId()
		_, _ = fmt.Fprintf(content, "%+q %d %s\n", id.GetDevice(), id.GetSeq(), header.Claims())
	}
	return fmt.Sprintf("%s/%s/%x", n.Digest, o.operation, content.Sum(nil))
}

// unboundPadID serves the runs that an earlier release began, whose other nodes may not be upgraded yet.
func (n Node) unboundPadID(o opening) string {
	if o.operation == projectOperation {
		return o.batches[0].GetId().Context(n.Digest, o.operation)
	}
	return fmt.Sprintf("%s/%s/%d", n.Digest, o.operation, o.cohort)
}

func cohortOpening(operation string, held Held, cohort *wire.Cohort) (opening, error) {
	o := opening{operation: operation, cohort: cohort.GetNumber(), thin: cohort.GetThin()}
	for id := range cohort.Batches() {
		header := held.Header(id)
		if header == nil {
			return o, fmt.Errorf("this node no longer holds %s", id.Label())
		}
		o.batches = append(o.batches, header)
	}
	return o, nil
}

// projectOpening returns the opening of any one batch under one node's half of a projection.
func projectOpening(half *wire.Projection) func(*wire.Header) opening {
	matrix := sha256.Sum256(half.GetMatrix())
	return func(header *wire.Header) opening {
		return opening{operation: projectOperation, cohort: half.GetCohort(), batches: []*wire.Header{header}, matrix: matrix[:]}
	}
}
