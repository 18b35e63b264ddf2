// Package grant says what a run opens to whom. Apps and protocols state their
// grants. The plan, each node's access checks and the operator's results read them.
package grant

import (
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Opening is a kind of thing that a party can learn. Its name is part of the terms.
type Opening string

// What any run opens.
const (
	// Shares is what passes through a fog node on a record's way to layer 2.
	Shares Opening = "shares"
	// Counts is how many records devices have sent, and when.
	Counts Opening = "counts"
	// Tallies counts what was skipped, clipped and rounded.
	Tallies Opening = "tallies"
	// PooledTallies is the same for all of a cohort's devices together.
	PooledTallies Opening = "pooled_tallies"
	// Census is the capped counts of each column's bits, and ThinColumns the columns that those show to be thin.
	Census      Opening = "census"
	ThinColumns Opening = "thin_columns"
	// Gram is a cohort's count, column sums and Gram matrix.
	Gram Opening = "gram"
	// Factors is the singular values, the kept components and the normalization.
	Factors Opening = "factors"
	// Tags is the sum of a cohort's tags, which follows from its Gram matrix.
	Tags Opening = "tags"
)

// What apps open.
const (
	// Fitted is other figures that the left node works out from the Gram matrix.
	Fitted Opening = "fitted"
	// Detector is the model that devices score against.
	Detector Opening = "detector"
	// Predictor is the model from which devices predict by themselves.
	Predictor Opening = "predictor"
	// Coordinates and Predictions are projections of single records.
	Coordinates Opening = "coordinates"
	Predictions Opening = "predictions"
	// Scores are those of every record, and Alerts those of the flagged ones.
	Scores Opening = "scores"
	Alerts Opening = "alerts"
	// Blame names the column that weighs most in a flagged record.
	Blame Opening = "blame"
	// Correlations is the whole correlation matrix, where the factors are only some of its components.
	Correlations Opening = "correlations"
	// Drift names the columns that drift on a device.
	Drift Opening = "drift"
)

// What the published protocol opens besides.
const (
	// WeakShares is values under a mask that can be taken off.
	WeakShares Opening = "weak_shares"
	// RecordGram is the N × N matrix.
	RecordGram Opening = "record_gram"
	// Products is a projection in the clear, on a fog node.
	Products Opening = "products"
)

// Form says how faithful an opening is.
type Form string

// Noisy is the only one with a guarantee: that of differential privacy.
const (
	Exact   Form = ""
	Rounded Form = "rounded"
	Blurred Form = "blurred"
	Noisy   Form = "noisy"
)

// OfSums is the form of a run's Gram matrix, and of all that is worked out from it alone.
func OfSums(s *wire.Settings) Form {
	if s.GetPrivacy() != nil {
		return Noisy
	}
	return Exact
}

// Grant opens one thing to the parties of one role.
type Grant struct {
	What Opening
	To   string
	Form Form
	// Words say it to people. They are no part of the terms, so that a release can reword them.
	Words string
}

// List is the grants of one run.
type List []Grant

// Opens reports whether the role is granted any of the openings.
func (l List) Opens(to string, openings ...Opening) bool {
	return slices.ContainsFunc(l, func(g Grant) bool { return g.To == to && slices.Contains(openings, g.What) })
}

// FormOf returns the form of the first of these openings that is granted.
func (l List) FormOf(openings ...Opening) Form {
	for _, g := range l {
		if slices.Contains(openings, g.What) {
			return g.Form
		}
	}
	return Exact
}

// Recipient returns the role that the run's projection is opened to, or "" if it has none.
func (l List) Recipient() string {
	for _, g := range l {
		if g.What == Coordinates || g.What == Predictions {
			return g.To
		}
	}
	return ""
}

// EndsOnDevices says that the app's last step is the devices'.
func (l List) EndsOnDevices() bool {
	return l.Opens(wire.Device, Factors, Detector, Predictor, Predictions)
}

// Encode returns the grants as the terms have them.
func (l List) Encode() (encoded []*wire.Grant) {
	for _, g := range l {
		encoded = append(encoded, &wire.Grant{What: string(g.What), To: g.To, Form: string(g.Form)})
	}
	return encoded
}

// Decode undoes [List.Encode], but for the words.
func Decode(encoded []*wire.Grant) (l List) {
	for _, g := range encoded {
		l = append(l, Grant{What: Opening(g.GetWhat()), To: g.GetTo(), Form: Form(g.GetForm())})
	}
	return l
}
