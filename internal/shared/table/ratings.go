package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
)

// RatingColumns name the three columns of a file of ratings.
type RatingColumns struct{ User, Item, Rating string }

// Ratings turns such a file into one record for each user, in the order of their
// first rows. The rules' columns are the items, and share one range.
type Ratings struct {
	items int
	users []user
	tally Tally
	voids bool
	// Users counts those of all shards.
	Users int64
}

type user struct {
	name    string
	number  int64
	ratings map[int]uint64
	// key sums those of all the user's rows, whatever their items.
	key uint64
}

// NewRatings reads the whole file, since a user's rows can be anywhere in it.
// Shards take whole users.
func NewRatings(texts Texts, format Format, rules Rules, columns RatingColumns) (*Ratings, error) {
	reader, err := openRatings(texts, format, columns)
	if err != nil {
		return nil, err
	}
	items, positions := map[string]int{}, map[string]int{}
	var itemMarkers []markers
	for j, column := range rules.Columns {
		itemMarkers = append(itemMarkers, newMarkers(column.Missing))
		items[cmp.Or(format.Rename[column.Name], column.Name)] = j
	}
	all, matched := &Ratings{items: len(items), voids: rules.Voids}, false
	// A gap is filled with the user's mean, whatever on_missing says.
	rules.SkipMissing = rules.bearsGaps()
	rules.KeepsGaps, rules.Previous, rules.Centers = false, false, false
	rules.Columns = rules.Columns[:1]
	rules.ID = ""
	cells := newRecords(reader, rules)
	for {
		userName, itemName, err := nextRating(reader)
		if errors.Is(err, io.EOF) {
			break
		}
		if IsLeftOut(err, rules.SkipMissing) || format.Strict && errors.As(err, new(*RowError)) {
			reader.leftOut++
			continue
		} else if err != nil {
			return nil, err
		}
		position, seen := positions[userName]
		if !seen {
			if all.Users, position = all.Users+1, -1; rules.takes(all.Users) {
				position, all.users = len(all.users), append(all.users, user{userName, all.Users, map[int]uint64{}, 0})
			}
			positions[userName] = position
		}
		if position >= 0 {
			all.users[position].key += reader.key()
		}
		item, listed := items[itemName]
		if matched = matched || listed; position < 0 {
			continue
		} else if !listed || reader.reader.flaw != nil || reader.withheld {
			cells.tally.Skipped++
			continue
		}
		reader.markers[0] = itemMarkers[item]
		record, kept, err := cells.encode()
		if err != nil && format.Strict {
			cells.tally.Skipped++
		} else if err != nil {
			return nil, err
		}
		if _, again := all.users[position].ratings[item]; again && kept {
			cells.tally.Skipped++ // the later rating stands
		}
		if kept {
			all.users[position].ratings[item] = record.Values[0]
		}
	}
	if all.Users > 0 && !matched && !format.Strict {
		return nil, fmt.Errorf("%s: no item in the column %q is among the job's columns; list the items there as the file spells them", reader.reader.name, columns.Item)
	}
	tally := cells.Tally()
	all.tally = Tally{Skipped: tally.Skipped, Clipped: tally.Clipped, Filtered: tally.Filtered}
	return all, nil
}

// openRatings takes the first three fields of a file with no header, unless the columns name others.
func openRatings(texts Texts, format Format, columns RatingColumns) (*rows, error) {
	if _, err := fieldsOf([]string{columns.User, columns.Item, columns.Rating}, 0); format.NoHeader && err != nil {
		columns = RatingColumns{ColumnName(0), ColumnName(1), ColumnName(2)}
	}
	format.byName = true
	return openRows(texts, format, numbered(columns.Rating), []string{columns.User, columns.Item})
}

func nextRating(reader *rows) (user, item string, err error) {
	if err = reader.next(); err == nil {
		user, err = reader.label(1)
	}
	if err == nil && user == "" {
		err = reader.fault(1, errors.New("the user is missing; fill it in, or remove the row"))
	}
	if err == nil && reader.reader.format.Strict { // whatever the item is, the user counts
		return user, string(reader.cells[2]), nil
	}
	if err == nil {
		item, err = reader.label(2)
	}
	return user, item, err
}

var errNoRating = errors.New("a user has no usable rating of any of the job's items")

// Next fills the gaps with the user's mean rating. At the end it returns io.EOF.
func (r *Ratings) Next() (Record, error) {
	for len(r.users) > 0 && len(r.users[0].ratings) == 0 && !r.voids {
		r.users = r.users[1:]
	}
	if len(r.users) == 0 {
		return Record{}, io.EOF
	}
	u, sum := r.users[0], uint64(0)
	r.users = r.users[1:]
	for _, rating := range u.ratings {
		sum += rating
	}
	count := uint64(len(u.ratings))
	record := Record{Row: u.number, ID: u.name, Key: u.key, Values: make([]uint64, r.items), Rated: make([]bool, r.items)}
	if count == 0 {
		MakeVoid(record.Values)
		record.Fault = errNoRating
		return record, nil
	}
	for item := range r.items {
		if record.Values[item], record.Rated[item] = u.ratings[item]; !record.Rated[item] {
			record.Values[item] = (sum + count/2) / count
		}
	}
	return record, nil
}

// Tally returns the counts since it was last called.
func (r *Ratings) Tally() (t Tally) {
	t, r.tally = r.tally, Tally{}
	return t
}
