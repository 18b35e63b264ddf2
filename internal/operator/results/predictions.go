package results

import (
	"bytes"
	"encoding/csv"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Prediction is what one user would make of one item.
type Prediction struct {
	User, Item string
	Rating     float64
	Rated      bool
}

// ParsePredictions reads one user's rows of a device's file of predictions. Unless item is empty, it keeps that one alone.
func ParsePredictions(content []byte, user, item string) (list []Prediction, err error) {
	rows, err := csv.NewReader(bytes.NewReader(content)).ReadAll()
	if err != nil {
		return nil, err
	}
	for _, row := range rows {
		if len(row) != 4 || item != "" && row[1] != text.Cell(item) {
			continue
		}
		rating, _ := strconv.ParseFloat(row[2], 64)
		list = append(list, Prediction{User: user, Item: text.Uncell(row[1]), Rating: rating, Rated: row[3] == "true"})
	}
	return list, nil
}
