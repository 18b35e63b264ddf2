// Package archive is a compressed table: its rank-k factors in one file.
// docs/compression.md gives the format.
package archive

import (
	"bufio"
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

const (
	magicPrefix = "fogsvd archive "
	magic       = magicPrefix + "1\n"
	headerBytes = 64 << 20
)

// Header describes the table. Record i is (coordinates·Componentsᵀ)·Scales + Means.
type Header struct {
	Columns []string  `json:"columns"`
	Means   []float64 `json:"means"`
	Scales  []float64 `json:"scales"`
	Values  []float64 `json:"singular_values"`
	// Coordinates are kept as multiples of Step.
	Step    float64  `json:"step"`
	Records int64    `json:"records"`
	Devices []string `json:"devices"`
	// Components has a row for each column.
	Components [][]float64 `json:"-"`
}

// Record is one row of the table.
type Record struct {
	Device int
	Row    int64
	ID     string
	// Values are its coordinates when it is written, and its columns when it is read.
	Values []float64
}

// Writer writes an archive.
type Writer struct {
	step   float64
	file   *counter
	zipped *gzip.Writer
	row    int64
	buffer []byte
}

type counter struct {
	io.Writer
	size int64
}

func (c *counter) Write(p []byte) (int, error) {
	c.size += int64(len(p))
	return c.Writer.Write(p)
}

// NewWriter writes the header. Errors in writing come out of [Writer.Close].
func NewWriter(file io.Writer, header Header) (*Writer, error) {
	encoded, err := json.Marshal(header)
	if err != nil {
		return nil, err
	}
	w := &Writer{step: header.Step, file: &counter{Writer: file}}
	_, err = io.WriteString(w.file, magic)
	w.zipped = gzip.NewWriter(w.file)
	_, _ = w.zipped.Write(append(binary.AppendUvarint(nil, uint64(len(encoded))), encoded...))
	_ = binary.Write(w.zipped, binary.LittleEndian, slices.Concat(header.Components...))
	return w, err
}

// Add writes the next record.
func (w *Writer) Add(r Record) {
	b := binary.AppendVarint(binary.AppendUvarint(w.buffer[:0], uint64(r.Device)), r.Row-w.row)
	b = append(binary.AppendUvarint(b, uint64(len(r.ID))), r.ID...)
	for _, coordinate := range r.Values {
		b = binary.AppendVarint(b, int64(math.Round(coordinate/w.step)))
	}
	_, _ = w.zipped.Write(b)
	w.buffer, w.row = b, r.Row
}

// Close ends the archive, and returns its size.
func (w *Writer) Close() (int64, error) {
	err := w.zipped.Close()
	return w.file.size, err
}

var errDamaged = errors.New("it is damaged or cut short; copy it again")

// Read calls begin once, and then each for every record. Damage may show only at the end.
func Read(file io.Reader, begin func(Header), each func(Record)) error {
	raw := bufio.NewReader(file)
	switch line, _ := raw.ReadSlice('\n'); {
	case !strings.HasPrefix(string(line), magicPrefix):
		return errors.New("it is not a fogsvd archive; name the table.fsvd of a job with app \"compress\"")
	case string(line) != magic:
		return fmt.Errorf("it has format %.8q, from a later fogsvd; upgrade to read it", strings.TrimSpace(string(line[len(magicPrefix):])))
	}
	unzipped, err := gzip.NewReader(raw)
	if err != nil {
		return errDamaged
	}
	r := &reader{Reader: bufio.NewReader(unzipped)}
	header, ok := r.header()
	if !ok {
		return errDamaged
	}
	begin(header)
	coordinates, record := make([]float64, len(header.Values)), Record{Values: make([]float64, len(header.Columns))}
	for range header.Records {
		record.Device = int(r.unsigned(uint64(len(header.Devices)) - 1))
		record.Row += r.signed()
		record.ID = string(r.bytes(limits.IDBytes))
		for k := range coordinates {
			coordinates[k] = float64(r.signed()) * header.Step
		}
		if r.failed {
			return errDamaged
		}
		for j, component := range header.Components {
			record.Values[j] = floats.Dot(coordinates, component)*header.Scales[j] + header.Means[j]
		}
		each(record)
	}
	// Reading to the end checks gzip's CRC.
	if _, err := r.ReadByte(); !errors.Is(err, io.EOF) {
		return errDamaged
	}
	return nil
}

// reader remembers that something was wrong, and gives zeros from then on.
type reader struct {
	*bufio.Reader
	failed bool
}

func (r *reader) unsigned(most uint64) uint64 {
	n, err := binary.ReadUvarint(r)
	if r.failed = r.failed || err != nil || n > most; r.failed {
		return 0
	}
	return n
}

func (r *reader) signed() int64 {
	n, err := binary.ReadVarint(r)
	r.failed = r.failed || err != nil
	return n
}

func (r *reader) bytes(most uint64) []byte {
	length := r.unsigned(most)
	if length == 0 {
		return nil
	}
	b, _ := io.ReadAll(io.LimitReader(r, int64(length)))
	r.failed = r.failed || uint64(len(b)) != length
	return b
}

func (r *reader) header() (h Header, ok bool) {
	err := json.Unmarshal(r.bytes(headerBytes), &h)
	l, k := len(h.Columns), len(h.Values)
	if err != nil || l > limits.Columns || k < 1 || k > l || len(h.Means) != l || len(h.Scales) != l || len(h.Devices) == 0 || h.Records < 0 {
		return h, false
	}
	for range l {
		row := make([]float64, k)
		if binary.Read(r, binary.LittleEndian, row) != nil {
			return h, false
		}
		h.Components = append(h.Components, row)
	}
	return h, true
}
