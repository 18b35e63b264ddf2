// Package wording describes columns and their rules for people, in the same words for an owner and for the operator.
// Two that differ in anything are worded differently. Names and levels are quoted, since another party chose them.
package wording

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Reading gives a column's range or levels, its public figures and its markers.
func Reading(r layout.Reading) string {
	words := "one of " + quoted(r.Levels)
	if r.Levels == nil {
		words = decimal.Format(r.Min, r.Decimals) + " to " + decimal.Format(r.Max, r.Decimals)
		if r.Decimals != 0 {
			words += " in steps of " + decimal.Format(1, r.Decimals)
		}
		if r.Center != 0 || r.Scale != 0 {
			words += fmt.Sprint(", center ", r.Center)
		}
		if r.Scale != 0 {
			words += fmt.Sprint(", scale ", r.Scale)
		}
	}
	if r.Missing != nil {
		words += "; no value is written " + quoted(slices.Sorted(slices.Values(r.Missing)))
	}
	return words
}

// Declared gives an offer's rules for gaps and ranges, as a job has to repeat them.
func Declared(offer *wire.Offer) string {
	s := offer.GetDeclared()
	words := fmt.Sprintf("on_missing = %q, on_out_of_range = %q", s.GetOnMissing(), s.GetOnOutOfRange())
	if s.GetMissing() != nil {
		words += ", missing = [" + quoted(slices.Sorted(slices.Values(s.GetMissing()))) + "]"
	}
	if offer.GetRatings() {
		words += ", a file of ratings"
	}
	return words
}

func quoted(values []string) string {
	var list []string
	for _, value := range values {
		list = append(list, strconv.Quote(value))
	}
	return strings.Join(list, ", ")
}
