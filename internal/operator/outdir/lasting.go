package outdir

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/durable"
)

// Rows is a result file that only grows.
type Rows struct {
	header []string
	// Earlier are the rows that the file had, cell by cell as they were written.
	Earlier [][]string
	all     [][]string
	seen    map[string]bool
	key     []int
}

// ReadRows reads a file if it is there. Two rows are one if they agree in the key's columns.
func ReadRows(dir, name string, header []string, key ...int) (*Rows, error) {
	r := &Rows{header: header, seen: map[string]bool{}, key: key}
	path := filepath.Join(dir, name)
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || dir == "" {
		return r, nil
	} else if err != nil {
		return nil, err
	}
	reader := csv.NewReader(bytes.NewReader(bytes.TrimPrefix(content, []byte("\ufeff"))))
	reader.FieldsPerRecord = -1
	rows, err := reader.ReadAll()
	if err != nil || len(rows) > 0 && !slices.Equal(rows[0], header[:min(len(rows[0]), len(header))]) {
		return nil, fmt.Errorf("%s is not as it was written, so no row can be added to it; move it away", path)
	}
	for _, row := range rows[min(1, len(rows)):] {
		row = append(row, make([]string, max(0, len(header)-len(row)))...) // an earlier release has fewer columns
		r.Earlier, r.seen[r.keyOf(row)] = append(r.Earlier, row), true
	}
	r.all = slices.Clone(r.Earlier)
	return r, nil
}

func (r *Rows) keyOf(row []string) (key string) {
	for _, column := range r.key {
		key += strconv.Quote(row[column])
	}
	return key
}

// Add appends a row, unless the file has it.
func (r *Rows) Add(row []string) (added bool) {
	key := r.keyOf(row)
	added = !r.seen[key]
	if added {
		r.all = append(r.all, row)
		r.seen[key] = true
	}
	return added
}

// Drop takes rows away, for data that is to be forgotten.
func (r *Rows) Drop(drop func(row []string) bool) { r.all = slices.DeleteFunc(r.all, drop) }

// All returns the rows, which the caller may reorder.
func (r *Rows) All() [][]string { return r.all }

// Write writes the header and all rows.
func (r *Rows) Write(w io.Writer) error {
	return csv.NewWriter(w).WriteAll(append([][]string{r.header}, r.all...))
}

// Save replaces one file of dir by itself, and leaves it marked as a result.
func Save(dir, name string, fill func(io.Writer) error) error {
	if err := cmp.Or(Check(dir, []string{name}), os.MkdirAll(filepath.Dir(dir), 0o777), durable.Mkdir(dir)); err != nil {
		return err
	}
	if ours := owned(dir); !slices.Contains(ours, name) {
		marker, _ := json.Marshal(listing{1, append(ours, name)})
		if err := durable.Write(filepath.Join(dir, replacing), 0o600, marker); err != nil {
			return err
		}
	}
	return durable.Stream(filepath.Join(dir, name), 0o666, fill)
}

// Carry copies an earlier result into the set, unless the set has a file of that name.
func (s *Staging) Carry(name string) error {
	if s.dir == "" || slices.Contains(s.names, name) || !slices.Contains(owned(s.dir), name) {
		return nil
	}
	content, err := os.ReadFile(filepath.Join(s.dir, name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	file, err := s.Create(name)
	if err == nil {
		_, err = file.Write(content)
	}
	return err
}
