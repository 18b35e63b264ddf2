package table

import (
	"cmp"
	"math"
)

// NoValue is each value of a void record. Such a record stands for a row that cannot
// be used, in a run whose count of records must not depend on the values.
const NoValue = math.MaxUint64

// IsVoid says that these are the values of a void record.
func IsVoid(values []uint64) bool { return len(values) > 0 && values[0] == NoValue }

// MakeVoid overwrites a record's values.
func MakeVoid(values []uint64) {
	for i := range values {
		values[i] = NoValue
	}
}

// Scorable is false for a void record, unless it is only out of range.
func (r Record) Scorable() bool { return !IsVoid(r.Values) || len(r.Exact) == len(r.Values) }

// encodeOrVoid is encode, with a void record in place of one that the rules leave out.
func (r *Records) encodeOrVoid() (record Record, kept bool, err error) {
	if flaw := r.reader.flaw; flaw != nil && !r.rows.gathered {
		r.tally.Skipped++
		return r.void(r.reader.fault(-1, flaw)), true, nil
	}
	if r.rows.withheld && !r.rows.gathered {
		r.tally.Skipped++
		return r.void(r.reader.fault(-1, errWithheld)), true, nil
	}
	record, kept, err = r.encode()
	switch {
	case !r.rules.Voids, err != nil && !r.rules.Tolerant:
		return record, kept, err
	case !kept:
		if err != nil {
			r.tally.Skipped++
		}
		record = r.void(cmp.Or(err, r.WhySkipped()))
		record.Time = r.rows.when
		return record, true, nil
	case record.Outside:
		record.Outside = false
		record.Fault = r.reader.fault(-1, errSkippedOutside)
		MakeVoid(record.Values)
	}
	return record, true, nil
}

func (r *Records) void(fault error) Record {
	MakeVoid(r.values)
	return Record{Row: r.rows.row(), Values: r.values, File: r.rows.file(), Fault: fault}
}
