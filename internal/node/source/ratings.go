package source

import (
	"errors"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// ratingsKind is a file of user, item and rating, which gives one record for each user.
type ratingsKind struct{ sessionless }

func (ratingsKind) Traits() Traits {
	return Traits{Name: "ratings", Attributes: "path! sample shard user item rating row_names separator decimal encoding", Ratings: true}
}

func readRatings(file *table.File, r Reading, rules table.Rules) (*table.Ratings, error) {
	columns := table.RatingColumns{User: r.Source.GetUser(), Item: r.Source.GetItem(), Rating: r.Source.GetRating()}
	return table.NewRatings(file, r.Source.GetPath(), r.format(), rules, columns)
}

func (ratingsKind) inspect(in *Inspector, r Reading) error {
	return in.inspectFile(r, func(r Reading) (facts, error) {
		file, err := table.Open(r.Source.GetPath())
		if err != nil {
			return facts{}, err
		}
		defer func() { _ = file.Close() }()
		ratings, err := readRatings(file, r, r.rules())
		if err != nil {
			return facts{}, err
		}
		return facts{ratings.Users, file.Size(), file.Sum()}, nil
	})
}

func (ratingsKind) open(r Reading, rules table.Rules) (table.Source, error) {
	return openFile(r, func(file *table.File) (recordReader, error) { return readRatings(file, r, rules) })
}

func (ratingsKind) follow(Reading, table.Rules, *wire.Cursor) (Feed, error) {
	return nil, errors.New("ratings cannot be followed; remove the job's window")
}
