package scaffold

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/spec"
)

var (
	namedUser   = named(`(?:user|customer|reviewer|member|person|who)(?: ?id| name)?|uid`)
	namedItem   = named(`(?:item|movie|product|place|book|song|track|film|title|business|restaurant|anime|game|joke)(?: ?id| name)?|isbn|asin|iid`)
	namedRating = named(`(?:.* )?(?:rating|stars)|score|overall`)
)

// findRatings returns the columns of a file of ratings, or nil. With no such names, it goes by the first three.
func (d *Draft) findRatings(found *survey.Survey, numeric []*survey.Profile) *table.RatingColumns {
	asked := app.Named(d.App).Traits().OnRatings
	if d.App != "" && !asked || d.Broker != nil {
		return nil
	}
	var order []*survey.Profile
	for _, decision := range d.Decisions {
		if i := slices.IndexFunc(found.Columns, func(p *survey.Profile) bool { return p.Name == decision.Column }); i >= 0 && len(order) < 12 {
			order = append(order, found.Columns[i])
		}
	}
	user, rating := slices.IndexFunc(order, namedUser), slices.IndexFunc(order, func(p *survey.Profile) bool { return namedRating(p) && slices.Contains(numeric, p) })
	item := slices.IndexFunc(order, namedItem)
	if item < 0 && user >= 0 && rating >= 0 && len(order) <= 4 {
		item = slices.IndexFunc(order, func(p *survey.Profile) bool { return p != order[user] && p != order[rating] && !isTime(p) })
	}
	if min(user, item, rating) < 0 {
		if user, item, rating = 0, 1, 2; len(order) < 3 || !slices.Contains(numeric, order[2]) || !asked && !d.looksRated(order) {
			return nil
		}
	}
	return &table.RatingColumns{User: order[user].Name, Item: order[item].Name, Rating: order[rating].Name}
}

// looksRated wants no header, two ids that repeat, a small scale, perhaps a time, and no pair of ids twice.
func (d *Draft) looksRated(order []*survey.Profile) bool {
	user, item, rating := order[0], order[1], order[2]
	if !d.Format.NoHeader || len(order) > 4 || len(order) == 4 && order[3].Min < 6e8 && !isTime(order[3]) ||
		!whole(user) || !whole(item) || isTime(user) || even(user) || !few(rating, 11) || rating.Min < 0 || rating.Max > 10 || rating.Values < 2*trendValues {
		return false
	}
	users, err := d.series(user.Name, rating.Name, "")
	items, _ := d.series(item.Name, rating.Name, "")
	if err != nil || 2*int64(max(len(users), len(items))) > rating.Values && len(order) == 3 {
		return false
	}
	rules := table.Rules{SkipMissing: true}
	for _, s := range items {
		rules.Columns = append(rules.Columns, table.Column{Name: s.Key, Max: 10})
	}
	var twice int64
	err = d.each(func(texts table.Texts, format table.Format) error {
		ratings, err := table.NewRatings(texts, format, rules, table.RatingColumns{User: user.Name, Item: item.Name, Rating: rating.Name})
		if err == nil {
			twice += ratings.Tally().Skipped
		}
		return err
	})
	return err == nil && 50*twice <= rating.Values
}

// takeRatings makes the job in which each user is a record, and each item a column.
func (d *Draft) takeRatings(found *survey.Survey) error {
	if kind := kinds.Named(d.kind); kind.Grid || kind.Endless {
		return fmt.Errorf("%s looks like ratings, which are read from CSV or JSON Lines; save it as one of those, or pass --app svd", d.inputs[0].name)
	}
	if err := d.refuseOwnMarkers(names(found.Columns), "ratings"); err != nil {
		return err
	}
	d.kind, d.App, d.ID, d.Time = spec.SourceRatings, spec.AppRecommend, "", ""
	rating := found.Columns[slices.Index(names(found.Columns), d.ratings.Rating)]
	if rating.Fault != nil {
		return rating.Fault
	}
	users, err := d.series(d.ratings.User, rating.Name, "")
	if err != nil {
		return err
	}
	items, err := d.series(d.ratings.Item, rating.Name, "")
	if err != nil {
		return err
	}
	for _, p := range found.Columns {
		d.decide(p.Name, false, "it is no part of a rating")
	}
	d.decide(d.ratings.User, true, text.Count(len(users), "user"))
	d.decide(d.ratings.Item, true, text.Count(len(items), "item"))
	d.decide(rating.Name, true, fmt.Sprintf("%s from %g to %g", text.Count(rating.Values, "rating"), rating.Min, rating.Max))
	d.note("These are ratings, so each user is a record and each item a column. If they are not, start again with --app svd.")
	if items = slices.DeleteFunc(items, func(s survey.Series) bool { return s.Key == "" || slices.Contains(d.Exclude, s.Key) }); len(items) > limits.Columns {
		d.warn("A job has at most {} items, so it takes those that are rated most, of {}.", text.Number(limits.Columns), text.Number(len(items)))
		slices.SortStableFunc(items, func(a, b survey.Series) int { return cmp.Compare(b.Numbers, a.Numbers) })
		items = items[:limits.Columns]
	}
	slices.SortFunc(items, func(a, b survey.Series) int {
		return cmp.Or(cmp.Compare(len(a.Key), len(b.Key)), strings.Compare(a.Key, b.Key))
	})
	for _, s := range items {
		d.Columns = append(d.Columns, &survey.Profile{Name: s.Key, Min: rating.Min, Max: rating.Max, Decimals: rating.Decimals})
	}
	if len(d.Columns) < 2 || rating.Values == 0 {
		return fmt.Errorf("%s has ratings of fewer than two items, so there is nothing to recommend", d.inputs[0].name)
	}
	d.Records, d.gaps = int64(len(users)), rating.Gaps > 0
	d.dealt = min(3, d.Records)
	return nil
}
