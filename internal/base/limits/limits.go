// Package limits holds the sizes past which input is refused. docs/limits.md
// lists them for users.
package limits

import "time"

const (
	// Columns in one job.
	Columns = 2048
	// Decimals of one column. With LeastDecimals, a range of 48 bits reaches MostFigure.
	Decimals, LeastDecimals = 30, -16
	// MinCell is the most that min_cell can be, and PurposeBytes the longest purpose.
	MinCell, PurposeBytes = 1000, 2000
	// Fields in one row of a source file, used or not.
	Fields = 65536
	// LineBytes in one row of a source file.
	LineBytes = 4 << 20
	// IDBytes in one record's label.
	IDBytes = 1024
	// Nodes in one job.
	Nodes = 100_000
	// MessageBytes in one call between agents. The largest is a projection
	// matrix of Columns × Columns × 16 bytes.
	MessageBytes = 96 << 20
	// PaperRecords under protocol paper, whose right node holds an N × N matrix.
	PaperRecords = 5000
	// WaitingBatches of a live device that are in no pane. That bounds the disk of every node.
	// Further records wait in their source, or else are scored and left out of the model.
	WaitingBatches = 1000
	// JobFileBytes in one job or variable file.
	JobFileBytes = 16 << 20
	// Nesting of brackets, templates and operators in a job file.
	Nesting = 200
	// LoopSteps in all the for loops of one job.
	LoopSteps = 2_000_000
	// ExpressionBytes in the values that the expressions of a job or a policy hold at once, and ExpressionWork in all that they handle.
	ExpressionBytes, ExpressionWork = 250_000_000, 4_000_000_000
	// AlikeInSet is how many numbers of one set may agree in their first ten digits.
	AlikeInSet = 1000
	// InflatedBytes is what any compressed file may expand to. Larger ones may expand
	// to InflationRatio times their own size.
	InflatedBytes  = 256 << 20
	InflationRatio = 200
	// WindowBytes is how much of its content an xz or zstd file may need in memory. It allows for their highest levels.
	WindowBytes = 128 << 20
	// Files in one folder or pattern.
	Files = 10_000
	// JSONDepth is how deep a name reaches into an object, and JSONNesting how deep the object may be.
	JSONDepth, JSONNesting = 16, 1000
	// GatheredBytes of a file under pivot or align, whose values are sorted in memory.
	GatheredBytes = 256 << 20
	// WorkbookBytes on disk, UnzippedBytes in all its parts, and SheetRowBytes in the XML of one row.
	WorkbookBytes, UnzippedBytes, SheetRowBytes = 64 << 20, 528 << 20, 16 << 20
	// ParquetFooterBytes in one file, and ParquetPageBytes for the largest pages of all its columns together.
	ParquetFooterBytes, ParquetPageBytes = 16 << 20, 256 << 20
	// QueryBytes in the result of an SQLite query, and QueryTime to run it.
	QueryBytes, QueryTime = 1 << 30, time.Minute
	// QueryMemoryBytes in that result, and in what the query sorts, where there is no temporary folder.
	QueryMemoryBytes = 64 << 20
	// MergedRanges in one sheet.
	MergedRanges = 1 << 20
)

// The settings of privacy, and the size of a column's center and scale.
const (
	LeastEpsilon, MostEpsilon = 0.001, 100.0
	LeastDelta, MostDelta     = 1e-30, 0.01
	LeastClip, MostClip       = 0.01, 1000.0
	LeastScale, MostFigure    = 1e-30, 1e30
)

// A window has at most Panes, and none of them is shorter than ShortestPane.
const (
	Panes        = 1000
	ShortestPane = 100 * time.Millisecond
)
