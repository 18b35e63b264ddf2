package cells

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Parquet reads a file page by page. Nested values have dotted names, with the index of
// a list's element and the key of a map's. Folders such as room=a add a column each.
func Parquet(path string, asked Asked) (io.ReadCloser, error) {
	p, err := openParquet(path)
	if err != nil {
		return nil, err
	}
	err = guard(func() error { return p.findEntries(asked) })
	if err != nil {
		_ = p.close()
		return nil, err
	}
	return &stream{more: p.more, close: p.close}, nil
}

// ParquetIndex returns the columns that label a file's rows: those of pandas' index, and those of its folders.
func ParquetIndex(path string) (columns []string) {
	p, err := openParquet(path)
	if err != nil {
		return nil
	}
	defer func() { _ = p.close() }()
	notes, _ := p.parquet.Lookup("pandas")
	var pandas struct {
		Index []json.RawMessage `json:"index_columns"`
	}
	_ = json.Unmarshal([]byte(notes), &pandas)
	for _, entry := range pandas.Index {
		var name string
		if json.Unmarshal(entry, &name) == nil { // a plain count is described, and has no column
			columns = append(columns, name)
		}
	}
	for _, folder := range p.partitions {
		columns = append(columns, folder.name)
	}
	return columns
}

type parquetRows struct {
	file       *os.File
	parquet    *parquet.File
	columns    []*parquetColumn
	partitions []partition
	group      int
	rows       parquet.Rows
	batch      []parquet.Row
	// values are those of the current row, by column.
	values [][]parquet.Value
	begun  bool
}

func openParquet(path string) (*parquetRows, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	p := &parquetRows{file: file, batch: make([]parquet.Row, 32)}
	if err := guard(p.open); err != nil {
		_ = file.Close()
		return nil, err
	}
	taken := setOf()
	for _, column := range p.columns {
		taken[fold(column.steps[0].name)] = true
	}
	p.partitions = slices.DeleteFunc(partitionsOf(path), func(folder partition) bool { return taken.has(folder.name) })
	return p, nil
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
	if len(schema.Columns()) > limits.Fields {
		return fmt.Errorf("it has more than %s columns", text.Number(limits.Fields))
	}
	p.columns = columnsOf(p.parquet.Metadata().Schema)
	if len(p.columns) != len(schema.Columns()) {
		return errDamaged
	}
	for i, path := range schema.Columns() {
		leaf, _ := schema.Lookup(path...)
		if logical := leaf.Node.Type().LogicalType(); logical != nil {
			p.columns[i].logical = logical.Value
		}
	}
	p.values = make([][]parquet.Value, len(p.columns))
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
		if isEmpty(&p.parquet.Metadata().RowGroups[p.group]) {
			continue
		}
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

// isEmpty does not go by one count alone, which may be damaged. Writers give such a group no pages to read.
func isEmpty(group *format.RowGroup) bool {
	return group.NumRows == 0 && !slices.ContainsFunc(group.Columns, func(chunk format.ColumnChunk) bool { return chunk.MetaData.NumValues != 0 })
}

func (p *parquetRows) rewind() {
	if p.rows != nil {
		_ = p.rows.Close()
	}
	p.rows, p.group = nil, 0
}

// take makes a row the current one.
func (p *parquetRows) take(values parquet.Row) {
	values.Range(func(i int, list []parquet.Value) bool {
		p.values[i] = list
		return true
	})
}

func (p *parquetRows) header(r *row) {
	for _, column := range p.columns {
		for _, name := range column.names {
			r.text(name)
		}
	}
	for _, folder := range p.partitions {
		r.text(folder.name)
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
		p.header(r)
	}
	for _, values := range rows {
		p.take(values)
		for i, column := range p.columns {
			if column.repeats {
				p.writeEntries(r, i)
			} else {
				column.write(r, p.values[i][0])
			}
		}
		for _, folder := range p.partitions {
			folder.write(r)
		}
		r.end()
	}
	if len(rows) == 0 {
		return io.EOF
	}
	return nil
}

func (p *parquetRows) close() error {
	if p.rows != nil {
		_ = guard(p.rows.Close)
	}
	return p.file.Close()
}
