package results

import (
	"fmt"
	"io"
	"math"
	"math/bits"
	"os"

	"gonum.org/v1/gonum/floats"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/operator/archive"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/spec"
)

// archiveFile has the shared factors, and each record's coordinates.
type archiveFile struct {
	writer *archive.Writer
	// devices has each one's position in the archive's header.
	devices             map[string]int
	values, coordinates []float64
}

// step is what the archive rounds coordinates to.
func (f Factors) step() float64 {
	if f.Blur > 0 {
		return apps.BlurredStep(f.Blur)
	}
	return apps.Step(f.Values, f.Error, f.Records)
}

func (s *Set) beginArchive(f Factors) (*archiveFile, error) {
	file, err := s.files.Create(app.ArchiveFile)
	if err != nil {
		return nil, err
	}
	writer, err := archive.NewWriter(file, archive.Header{
		Columns: f.Columns, Means: f.Means, Scales: f.Scales, Values: f.Values, Components: f.Components,
		Records: f.Records, Devices: f.Devices, Step: f.step(),
	})
	if err != nil {
		return nil, err
	}
	a := &archiveFile{writer: writer, devices: map[string]int{}, values: f.Values, coordinates: make([]float64, len(f.Values))}
	for i, device := range f.Devices {
		a.devices[device] = i
	}
	return a, nil
}

func (a *archiveFile) add(record Record) {
	floats.MulTo(a.coordinates, record.Factor, a.values)
	a.writer.Add(archive.Record{Device: a.devices[record.Device], Row: record.Row, ID: record.ID, Values: a.coordinates})
}

// Compression compares an archive with the table that it stands for.
type Compression struct {
	ArchiveBytes, FloatBytes, PackedBytes int64
	Ratio, Error, RelativeError           float64
}

// Compression measures an archive of these factors. energy is the sum of squares of the normalized table.
func (f Factors) Compression(archiveBytes int64, columns []spec.Column, energy float64) Compression {
	var recordBits int64
	for _, column := range columns {
		recordBits += int64(bits.Len64(uint64(column.Max - column.Min)))
	}
	c := Compression{
		ArchiveBytes: archiveBytes,
		FloatBytes:   8 * f.Records * int64(len(f.Columns)),
		PackedBytes:  (f.Records*recordBits + 7) / 8,
		Error:        f.Error,
	}
	c.Ratio = float64(c.FloatBytes) / float64(archiveBytes)
	if f.Blur > 0 {
		// Each coordinate has the variance of the blur, and that of rounding to a step.
		step := f.step()
		variance := f.Blur*f.Blur + step*step/12
		c.Error = math.Sqrt(f.Error*f.Error + float64(f.Records)*float64(len(f.Values))*variance)
	}
	c.RelativeError = c.Error / max(math.Sqrt(energy), math.SmallestNonzeroFloat64)
	return c
}

// Decompress writes the archive at path as CSV. It writes nothing if the archive is damaged.
func Decompress(path string, out io.Writer) error {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file; name the %s of a job with app \"compress\"", path, app.ArchiveFile)
	}
	// Damage may show only at the end, so the first pass writes nothing.
	if err := readArchive(path, func(archive.Header) {}, func(archive.Record) {}); err != nil {
		return err
	}
	var table *csvout.Table
	var devices []string
	begin := func(h archive.Header) {
		table = csvout.NewTable(out, append([]string{"device", "row", "id"}, h.Columns...)...)
		devices = h.Devices
	}
	write := func(r archive.Record) {
		table.Text(devices[r.Device]).Int(r.Row).Text(r.ID).Floats(r.Values...).End()
	}
	if err := readArchive(path, begin, write); err != nil {
		return err
	}
	return table.Flush()
}

func readArchive(path string, begin func(archive.Header), each func(archive.Record)) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	if err := archive.Read(file, begin, each); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
