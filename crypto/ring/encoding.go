package ring

import (
	"crypto/cipher"
	"encoding/binary"
	"fmt"
)

func entryBytes(bits int) int { return (bits + 7) / 8 }

// Encode returns the entries, column by column, each in the fewest whole bytes
// that hold the given width, least significant byte first.
func (m *Matrix) Encode(bits int) []byte {
	// Whole words are written, and the next entry overwrites the excess. The room
	// to spare also lets a caller append a seed without a copy.
	size := entryBytes(bits)
	out := make([]byte, len(m.lo)*size+32)
	for k, lo := range m.lo {
		binary.LittleEndian.PutUint64(out[k*size:], lo)
		if size > 8 {
			binary.LittleEndian.PutUint64(out[k*size+8:], m.at(k).Hi)
		}
	}
	return out[:len(m.lo)*size]
}

// Decode undoes [Matrix.Encode]. It drops the bits of each entry beyond the width.
func Decode(data []byte, rows, cols, bits int) (*Matrix, error) {
	size := entryBytes(bits)
	if bits < 1 || bits > 128 || rows < 0 || cols < 0 || rows > 1<<28 || cols > 1<<28 ||
		int64(len(data)) != int64(rows)*int64(cols)*int64(size) {
		return nil, fmt.Errorf("%d bytes are not a %d × %d matrix of %d-bit entries", len(data), rows, cols, bits)
	}
	// The last entries are read from a copy, since whole words are read.
	m, safe := NewMatrix(rows, cols, bits), max(0, rows*cols-16)
	var last [16 * 17]byte
	copy(last[:], data[safe*size:])
	m.addDecoded(0, safe, data, bits)
	m.addDecoded(safe, rows*cols-safe, last[:], bits)
	return m, nil
}

// addDecoded adds count entries from position first on. data must go on for 16 bytes after them.
func (m *Matrix) addDecoded(first, count int, data []byte, bits int) {
	size, lo := entryBytes(bits), m.lo[first:][:count]
	loMask, hiMask := uint64(1)<<min(bits, 64)-1, uint64(1)<<max(bits-64, 0)-1
	if m.hi == nil {
		for k := range lo {
			lo[k] += binary.LittleEndian.Uint64(data[k*size:k*size+8]) & loMask
		}
		return
	}
	hi := m.hi[first:][:count]
	for k := range lo {
		entry := data[k*size : k*size+16]
		sum := Element{lo[k], hi[k]}.Add(Element{binary.LittleEndian.Uint64(entry) & loMask, binary.LittleEndian.Uint64(entry[8:]) & hiMask})
		lo[k], hi[k] = sum.Lo, sum.Hi
	}
}

// AddRandom adds entries that are uniform in [0, 2^bits) to m, and returns m. They
// are what [Decode] would make of the key stream. The sums must fit m's width.
func (m *Matrix) AddRandom(stream cipher.Stream, bits int) *Matrix {
	const chunk = 512 // entries, so that the stream never leaves the cache
	buffer := make([]byte, min(chunk, len(m.lo))*entryBytes(bits)+16)
	for first := 0; first < len(m.lo); first += chunk {
		count := min(chunk, len(m.lo)-first)
		part := buffer[:count*entryBytes(bits)]
		clear(part)
		stream.XORKeyStream(part, part)
		m.addDecoded(first, count, buffer, bits)
	}
	return m
}
