package executor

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
)

// Compression is the part of a [Result] that app compress adds.
type Compression struct {
	ArchiveBytes int64 `json:"archive_bytes"`
	// The table as 64-bit floats, and with each value in the bits that its range needs.
	FloatBytes  int64 `json:"float64_bytes"`
	PackedBytes int64 `json:"packed_bytes"`
	// Ratio is FloatBytes over ArchiveBytes.
	Ratio float64 `json:"ratio"`
	// Error is that of the archive: [Result.Error], and what any blur and its rounding are
	// expected to add. RelativeError is that over the norm of the normalized table.
	Error         float64 `json:"frobenius_error"`
	RelativeError float64 `json:"relative_error"`
}

// archiveSink writes the factors in one archive.
func (c *collecting) archiveSink() (*recordSink, error) {
	r := c.result
	header := archive.Header{
		Columns: r.Columns, Means: r.Means, Scales: r.Scales, Values: r.SingularValues, Components: r.Components,
		Records: r.Records, Step: apps.Step(r.SingularValues, r.Error, r.Records),
	}
	if r.Blur > 0 {
		header.Step = apps.BlurredStep(r.Blur)
	}
	devices := map[string]int{}
	for i, device := range r.Included {
		header.Devices = append(header.Devices, device.Name)
		devices[device.Name] = i
	}
	file, err := c.files.Create(app.ArchiveFile)
	if err != nil {
		return nil, err
	}
	writer, err := archive.NewWriter(file, header)
	coordinates := make([]float64, len(r.SingularValues))
	return &recordSink{
		add: func(device string, row int64, id string, factor []float64) {
			floats.MulTo(coordinates, factor, r.SingularValues)
			writer.Add(archive.Record{Device: devices[device], Row: row, ID: id, Values: coordinates})
		},
		end: func() error {
			size, err := writer.Close()
			c.measureCompression(size)
			return err
		},
	}, err
}

func (c *collecting) measureCompression(size int64) {
	r, width := c.result, int64(0)
	for _, column := range c.plan.Job.Columns {
		width += int64(bits.Len64(uint64(column.Max - column.Min)))
	}
	r.Compression = &Compression{ArchiveBytes: size, FloatBytes: 8 * r.Records * int64(len(r.Columns)), PackedBytes: (r.Records*width + 7) / 8}
	r.Compression.Ratio = float64(r.Compression.FloatBytes) / float64(size)
	r.Compression.Error = r.Error
	if r.Blur > 0 {
		step := apps.BlurredStep(r.Blur)
		r.Compression.Error = math.Sqrt(r.Error*r.Error + float64(r.Records)*float64(len(r.SingularValues))*(r.Blur*r.Blur+step*step/12))
	}
	r.Compression.RelativeError = r.Compression.Error / max(math.Sqrt(c.outcome.GetEnergy()), math.SmallestNonzeroFloat64)
}

// Decompress writes the archive at path as CSV, in the table's original units. It
// writes nothing if the archive is damaged.
func Decompress(path string, out io.Writer) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file; name the %s of a job with app \"compress\"", path, app.ArchiveFile)
	}
	read := func(begin func(archive.Header), each func(archive.Record)) error {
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
	if err := read(func(archive.Header) {}, func(archive.Record) {}); err != nil {
		return err
	}
	var table *csvout.Table
	var devices []string
	if err := read(func(h archive.Header) {
		table, devices = csvout.NewTable(out, append([]string{"device", "row", "id"}, h.Columns...)...), h.Devices
	}, func(r archive.Record) {
		table.Text(devices[r.Device]).Int(r.Row).Text(r.ID).Floats(r.Values...).End()
	}); err != nil {
		return err
	}
	return table.Flush()
}
