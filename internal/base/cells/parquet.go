package cells

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Parquet reads a file page by page. Nested columns have dotted names, and the
// elements of a list their index, for as many as the lists of the first rows have.
func Parquet(path string) (io.ReadCloser, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	p := &parquetRows{file: file, batch: make([]parquet.Row, 32)}
	if err := guard(p.open); err != nil {
		_ = file.Close()
		return nil, err
	}
	return &stream{more: p.more, close: p.close}, nil
}

type parquetRows struct {
	file    *os.File
	parquet *parquet.File
	columns []parquetColumn
	group   int
	rows    parquet.Rows
	batch   []parquet.Row
	begun   bool
}

type parquetColumn struct {
	name    string
	logical format.LogicalTypeValue
	list    bool
	width   int
}

func (p *parquetRows) open() error {
	info, err := p.file.Stat()
	if err != nil {
		return err
	}
	var end [8]byte
	if _, err := p.file.ReadAt(end[:], max(0, info.Size()-8)); err != nil || string(end[4:]) != "PAR1" {
		return errors.New("it does not end as a Parquet file does; check the kind of the source, that it is written whole, and that it is not encrypted")
	}
	if binary.LittleEndian.Uint32(end[:]) > limits.ParquetFooterBytes {
		return fmt.Errorf("its footer is larger than %s; write it with fewer row groups", text.Bytes(limits.ParquetFooterBytes))
	}
	if p.parquet, err = parquet.OpenFile(p.file, info.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true)); err != nil {
		return errDamaged
	}
	schema := p.parquet.Schema()
	for _, path := range schema.Columns() {
		leaf, _ := schema.Lookup(path...)
		column := parquetColumn{name: strings.Join(path, "."), list: leaf.MaxRepetitionLevel > 0, width: 1}
		if column.list {
			column.name = strings.NewReplacer(".list.element", "", ".list.item", "").Replace(column.name)
		}
		if logical := leaf.Node.Type().LogicalType(); logical != nil {
			column.logical = logical.Value
		}
		p.columns = append(p.columns, column)
	}
	if len(p.columns) > limits.Fields {
		return fmt.Errorf("it has more than %s columns", text.Number(limits.Fields))
	}
	return nil
}

// valueBytes is about what a value takes in a page that has been decoded.
const valueBytes = 8

// checkPages refuses a row group whose pages would not fit in memory, before any is unpacked.
func (p *parquetRows) checkPages(group *format.RowGroup) error {
	var total int64
	buffer := bufio.NewReaderSize(nil, 512)
	for i := range group.Columns {
		chunk := &group.Columns[i].MetaData
		at := chunk.DataPageOffset
		if chunk.DictionaryPageOffset > 0 {
			at = min(at, chunk.DictionaryPageOffset)
		}
		var largest int64
		for end := at + chunk.TotalCompressedSize; at < end; {
			section := io.NewSectionReader(p.file, at, end-at)
			buffer.Reset(section)
			var header format.PageHeader
			if thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(buffer)).Decode(&header) != nil || header.CompressedPageSize < 0 {
				return errDamaged
			}
			read, _ := section.Seek(0, io.SeekCurrent)
			at += read - int64(buffer.Buffered()) + int64(header.CompressedPageSize)
			values := max(header.DataPageHeader.V.NumValues, header.DataPageHeaderV2.V.NumValues, header.DictionaryPageHeader.V.NumValues)
			size := int64(max(header.CompressedPageSize, header.UncompressedPageSize)) + valueBytes*int64(values)
			if header.Type == format.DictionaryPage {
				total += size
			} else {
				largest = max(largest, size)
			}
		}
		if total += largest; total > limits.ParquetPageBytes {
			return fmt.Errorf("its pages need over %s of memory; write it with smaller pages or row groups", text.Bytes(limits.ParquetPageBytes))
		}
	}
	return nil
}

// fetch returns the next rows, and none at the end.
func (p *parquetRows) fetch() ([]parquet.Row, error) {
	for ; p.group < len(p.parquet.RowGroups()); p.group++ {
		if p.rows == nil {
			if err := p.checkPages(&p.parquet.Metadata().RowGroups[p.group]); err != nil {
				return nil, err
			}
			p.rows = parquet.NewRowGroupRowReader(bytewiseGroup{p.parquet.RowGroups()[p.group]})
		}
		n, err := p.rows.ReadRows(p.batch)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, errDamaged
		} else if n > 0 {
			return p.batch[:n], nil
		}
		_ = p.rows.Close()
		p.rows = nil
	}
	return nil, nil
}

func (p *parquetRows) header(r *row, first []parquet.Row) {
	for _, values := range first {
		values.Range(func(i int, list []parquet.Value) bool {
			p.columns[i].width = min(max(p.columns[i].width, len(list)), limits.Columns)
			return true
		})
	}
	for _, column := range p.columns {
		for i := 0; i < column.width && r.width <= limits.Fields; i++ {
			if column.list {
				r.text(column.name + "." + strconv.Itoa(i))
			} else {
				r.text(column.name)
			}
		}
	}
	r.end()
}

func (p *parquetRows) more(r *row) error {
	rows, err := p.fetch()
	if err != nil {
		return err
	}
	if !p.begun {
		p.begun = true
		p.header(r, rows)
	}
	for _, values := range rows {
		values.Range(func(i int, list []parquet.Value) bool {
			for k := range p.columns[i].width {
				if k < len(list) && !list[k].IsNull() {
					p.columns[i].write(r, list[k])
				} else {
					r.null()
				}
			}
			return r.width <= limits.Fields
		})
		r.end()
	}
	if len(rows) == 0 {
		return io.EOF
	}
	return nil
}

// bytesOf is nil for a value of another kind, which a damaged file can have under any logical type.
func bytesOf(v parquet.Value) []byte {
	if v.Kind() != parquet.ByteArray && v.Kind() != parquet.FixedLenByteArray {
		return nil
	}
	return v.ByteArray()
}

func (c *parquetColumn) write(r *row, v parquet.Value) {
	switch logical := c.logical.(type) {
	case *format.DecimalType:
		if kind := v.Kind(); kind == parquet.Int32 || kind == parquet.Int64 || bytesOf(v) != nil {
			r.text(fmt.Sprintf("%de%d", unscaled(v), -logical.Scale))
		} else {
			r.text("no decimal")
		}
		return
	case *format.DateType:
		r.time(time.Unix(int64(v.Int32())*86400, 0))
		return
	case *format.TimestampType:
		switch logical.Unit.Value.(type) {
		case *format.MilliSeconds:
			r.time(time.UnixMilli(v.Int64()))
		case *format.MicroSeconds:
			r.time(time.UnixMicro(v.Int64()))
		default:
			r.time(time.Unix(0, v.Int64()))
		}
		return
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
		r.time(time.Unix((int64(words[2])-daysTo1970)*86400, int64(words[1])<<32|int64(words[0])))
	default:
		r.text(string(v.ByteArray()))
	}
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

func (p *parquetRows) close() error {
	if p.rows != nil {
		_ = guard(p.rows.Close)
	}
	return p.file.Close()
}
