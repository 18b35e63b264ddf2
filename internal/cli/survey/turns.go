package survey

import (
	"errors"
	"io"

	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// ReadTurns adds to each series the times at which its column of a wide table has a value.
func ReadTurns(all []Series, texts table.Texts, format table.Format, when string) error {
	var names []string
	for _, s := range all {
		names = append(names, s.Key)
	}
	r, err := table.OpenCells(texts, format, names, []string{when})
	for err == nil || table.IsLeftOut(err, true) {
		err = r.Next()
		if err != nil {
			continue
		}
		at, _ := r.Time(len(all))
		for i := range all {
			if s := &all[i]; len(r.Text(i)) > 0 {
				s.place(at, s.Numbers == 0)
				s.Numbers++
			}
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
