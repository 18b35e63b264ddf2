package source

import (
	"errors"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// ratingsKind is a file of user, item and rating, which gives one record for each user.
type ratingsKind struct{ sessionless }

func (ratingsKind) text(_ Reading, p part) (*table.File, error) {
	return table.OpenPrefix(p.path, p.size)
}

func readRatings(texts table.Texts, r Reading, rules table.Rules) (*table.Ratings, error) {
	columns := table.RatingColumns{User: r.Source.GetUser(), Item: r.Source.GetItem(), Rating: r.Source.GetRating()}
	return table.NewRatings(texts, r.Format(), rules, columns)
}

func (ratingsKind) inspect(in *Inspector, r Reading) error {
	return in.inspectFiles(r, func(r Reading, texts table.Texts) (table.Census, error) {
		ratings, err := readRatings(texts, r, r.rules())
		if err != nil {
			return table.Census{}, err
		}
		return table.Census{Rows: ratings.Users}, nil
	})
}

func (ratingsKind) open(r Reading, rules table.Rules) (table.Source, error) {
	return openFiles(r, func(texts table.Texts) (recordReader, error) { return readRatings(texts, r, rules) })
}

func (ratingsKind) follow(Reading, table.Rules, *wire.Cursor) (Feed, error) {
	return nil, errors.New("ratings cannot be followed; remove the job's window")
}
