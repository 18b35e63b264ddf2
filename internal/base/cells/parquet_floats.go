package cells

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/parquet-go/parquet-go"
)

// A page's floats can lie at any address, and the library loads them from there, which
// kills the process on 32-bit ARM. These types read them byte by byte, on every processor.
type (
	bytewiseGroup struct{ parquet.RowGroup }
	bytewiseChunk struct{ parquet.ColumnChunk }
	bytewisePages struct{ parquet.Pages }
	bytewisePage  struct{ parquet.Page }
)

func (g bytewiseGroup) ColumnChunks() (chunks []parquet.ColumnChunk) {
	for _, chunk := range g.RowGroup.ColumnChunks() {
		if kind := chunk.Type().Kind(); kind == parquet.Float || kind == parquet.Double {
			chunk = bytewiseChunk{chunk}
		}
		chunks = append(chunks, chunk)
	}
	return chunks
}

func (c bytewiseChunk) Pages() parquet.Pages { return bytewisePages{c.ColumnChunk.Pages()} }

func (p bytewisePages) ReadPage() (parquet.Page, error) {
	page, err := p.Pages.ReadPage()
	if err != nil || page.Dictionary() != nil { // a dictionary begins its own buffer
		return page, err
	}
	return bytewisePage{page}, nil
}

func (p bytewisePage) Values() parquet.ValueReader {
	values := p.Data()
	data, _ := values.Data()
	defined, repeated := p.DefinitionLevels(), p.RepetitionLevels()
	size, present, next := p.Type().Length()/8, byte(0), 0
	for _, level := range defined {
		present = max(present, level)
	}
	anyPresent := p.NumNulls() < p.NumValues()
	return parquet.ValueReaderFunc(func(out []parquet.Value) (n int, err error) {
		for ; n < len(out) && int64(next) < p.NumValues(); n, next = n+1, next+1 {
			var value parquet.Value
			var definition, repetition byte
			if len(defined) > 0 {
				definition = defined[next]
			}
			if len(repeated) > 0 {
				repetition = repeated[next]
			}
			switch {
			case definition != present || !anyPresent:
			case size == 4:
				value, data = parquet.FloatValue(math.Float32frombits(binary.LittleEndian.Uint32(data))), data[size:]
			default:
				value, data = parquet.DoubleValue(math.Float64frombits(binary.LittleEndian.Uint64(data))), data[size:]
			}
			out[n] = value.Level(int(repetition), int(definition), p.Column())
		}
		if int64(next) == p.NumValues() {
			err = io.EOF
		}
		return n, err
	})
}
