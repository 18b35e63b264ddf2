package table

// These mark the kinds of fault that a member may name to the operator. Their own words stay on the device.
type (
	// NoColumnError says that a file lacks a column.
	NoColumnError struct{ error }
	// OutsideError says that a value is outside its range, or is none of its levels.
	OutsideError struct{ error }
)
