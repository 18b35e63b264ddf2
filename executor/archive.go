package executor

import (
	"io"

	"github.com/fogsvd/fogsvd/internal/operator/results"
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

// Decompress writes the archive at path as CSV, in the table's original units. It
// writes nothing if the archive is damaged.
func Decompress(path string, out io.Writer) error { return results.Decompress(path, out) }
