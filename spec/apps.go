package spec

import (
	"fmt"
	"math/bits"

	"github.com/fogsvd/fogsvd/internal/shared/decimal"
)

// The settings that only one app has.
var appAttributes = [][2]string{{"release_records", AppSVD}, {"confidence", AppAnomaly}, {"oversample", AppAnomaly}, {"top", AppRecommend}}

// app reads the app's own settings, and checks that the rest suits it.
func (b block) app(job *Job) {
	for _, pair := range appAttributes {
		if name := pair[0]; job.App != pair[1] && b.has(name) && (name != "release_records" || job.ReleaseRecords) {
			b.invalid(name, fmt.Sprintf("It is a setting of app %q. Remove it, or change the app.", pair[1]))
		}
	}
	if job.App == AppAnomaly || job.App == AppRecommend {
		if b.has("normalize") && job.Normalize != NormalizeZScore {
			b.invalid("normalize", fmt.Sprintf("App %q works on z-scores. Remove this line.", job.App))
		}
		job.Normalize = NormalizeZScore
	}
	switch job.App {
	case AppAnomaly:
		job.Confidence, job.Oversample = b.fraction("confidence", 0.99), b.fraction("oversample", 0.1)
		if job.Confidence < 0.5 || job.Confidence > 1-1e-9 {
			b.invalid("confidence", "It must be at least 0.5 and below 1, such as 0.99.")
		}
	case AppRecommend:
		job.Top = b.integer("top", 10, 1, len(job.Columns)+1000)
		b.refineItems(job.Columns)
	}
	for _, node := range job.Nodes {
		switch source := node.Source; {
		case source == nil:
		case job.App == AppRecommend && source.Kind != SourceRatings:
			b.fail(source.Place.Of(""), "Wrong kind of source", `App "recommend" reads ratings. Make this a source "ratings" block.`)
		case job.App != AppRecommend && source.Kind == SourceRatings:
			b.fail(source.Place.Of(""), "Wrong kind of source", `Ratings are for app "recommend". Change the app, or the source.`)
		case job.App != AppAnomaly && source.Score != "":
			b.fail(source.Place.Of("score"), "Invalid score", `Only app "anomaly" scores a second file. Remove it, or change the app.`)
		}
	}
}

// refineItems gives the items ten decimals, or as many as fit, since a gap is
// filled with a mean, which lies between the ratings.
func (b block) refineItems(items []Column) {
	if len(items) == 0 {
		return
	}
	first := items[0]
	fine := first
	for fine.Decimals < 10 && max(-fine.Min, fine.Max) < decimal.Limit/10 && bits.Len64(10*uint64(fine.Max-fine.Min)) <= 48 {
		fine.Min, fine.Max, fine.Decimals = 10*fine.Min, 10*fine.Max, fine.Decimals+1
	}
	for i, item := range items {
		if item.Min != first.Min || item.Max != first.Max || item.Decimals != first.Decimals {
			b.fail(item.Place.Of(""), "Items on different scales", "A user's mean stands in for any item, so all need the same min, max and decimals. Use one columns block.")
		}
		items[i].Min, items[i].Max, items[i].Decimals = fine.Min, fine.Max, fine.Decimals
	}
}
