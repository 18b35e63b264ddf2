package cells

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// bytesOf is nil for a value of another kind, which a damaged file can have under any logical type.
func bytesOf(v parquet.Value) []byte {
	if v.Kind() != parquet.ByteArray && v.Kind() != parquet.FixedLenByteArray {
		return nil
	}
	return v.ByteArray()
}

func (c *parquetColumn) write(r *row, v parquet.Value) {
	if v.IsNull() {
		r.null()
		return
	}
	switch logical := c.logical.(type) {
	case *format.DecimalType:
		if kind := v.Kind(); kind == parquet.Int32 || kind == parquet.Int64 || bytesOf(v) != nil {
			r.text(fmt.Sprintf("%de%d", unscaled(v), -logical.Scale))
		} else {
			r.text("no decimal")
		}
		return
	case *format.DateType:
		r.time(time.Unix(int64(v.Int32())*86400, 0), asDate)
		return
	case *format.TimestampType:
		layout := asLocal
		if logical.IsAdjustedToUTC {
			layout = asInstant
		}
		r.time(sinceEpoch(v.Int64(), logical.Unit), layout)
		return
	case *format.TimeType:
		count := v.Int64()
		if v.Kind() == parquet.Int32 {
			count = int64(v.Int32())
		}
		r.time(sinceEpoch(count, logical.Unit), asClock)
		return
	case *format.UUIDType:
		if id := bytesOf(v); len(id) == 16 {
			r.text(fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:]))
			return
		}
	case *format.Float16Type:
		r.float(half(binary.LittleEndian.Uint16(bytesOf(v))), 64)
		return
	case *format.IntType:
		if !logical.IsSigned && v.Kind() == parquet.Int32 {
			r.integer(int64(v.Uint32()))
			return
		} else if !logical.IsSigned {
			r.text(strconv.FormatUint(v.Uint64(), 10))
			return
		}
	}
	switch v.Kind() {
	case parquet.Boolean:
		r.text(strconv.FormatBool(v.Boolean()))
	case parquet.Int32:
		r.integer(int64(v.Int32()))
	case parquet.Int64:
		r.integer(v.Int64())
	case parquet.Float:
		r.float(float64(v.Float()), 32)
	case parquet.Double:
		r.float(v.Double(), 64)
	case parquet.Int96: // Spark's times: nanoseconds, and a Julian day
		const daysTo1970 = 2440588
		words := v.Int96()
		r.time(time.Unix((int64(words[2])-daysTo1970)*86400, int64(words[1])<<32|int64(words[0])), asInstant)
	default:
		r.text(string(v.ByteArray()))
	}
}

func sinceEpoch(count int64, unit format.TimeUnit) time.Time {
	switch unit.Value.(type) {
	case *format.MilliSeconds:
		return time.UnixMilli(count)
	case *format.MicroSeconds:
		return time.UnixMicro(count)
	}
	return time.Unix(0, count)
}

// unscaled returns a decimal's digits, which long ones keep in two's complement.
func unscaled(v parquet.Value) *big.Int {
	switch v.Kind() {
	case parquet.Int32:
		return big.NewInt(int64(v.Int32()))
	case parquet.Int64:
		return big.NewInt(v.Int64())
	}
	raw := bytesOf(v)
	n := new(big.Int).SetBytes(raw)
	if len(raw) > 0 && raw[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
	}
	return n
}

// half decodes an IEEE 754 number of 16 bits.
func half(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}
