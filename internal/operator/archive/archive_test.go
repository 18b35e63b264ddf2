package archive

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
)

func sample() []byte {
	var file bytes.Buffer
	w, _ := NewWriter(&file, Header{
		Columns: []string{"a", "b"}, Means: []float64{10, 20}, Scales: []float64{1, 2}, Values: []float64{5},
		Components: [][]float64{{0.5}, {-0.25}}, Step: 0.5, Records: 2, Devices: []string{"d", "e"},
	})
	w.Add(Record{Row: 7, ID: "x", Values: []float64{4.1}})
	w.Add(Record{Device: 1, Row: 2, Values: []float64{-2}})
	_, _ = w.Close()
	return file.Bytes()
}

func read(data []byte) (text string, err error) {
	var header Header
	err = Read(bytes.NewReader(data), func(h Header) { header = h }, func(r Record) { text += fmt.Sprintln(header.Devices[r.Device], r.Row, r.ID, r.Values) })
	return text, err
}

const want = "d 7 x [12 18]\ne 2  [9 21]\n"

// The stored file stands for what users have kept, and must open in every release.
func TestFormat1Opens(t *testing.T) {
	stored, _ := os.ReadFile("testdata/format-1.fsvd")
	for _, data := range [][]byte{sample(), stored} {
		if got, err := read(data); err != nil || got != want {
			t.Errorf("got %q, %v", got, err)
		}
	}
	if _, err := read([]byte("fogsvd archive 2\n")); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a later format gives %v", err)
	}
}

func TestDamageNeverReadsAsATable(t *testing.T) {
	whole := sample()
	for i := range whole {
		flipped := slices.Clone(whole)
		flipped[i] ^= 0x10
		for _, data := range [][]byte{flipped, whole[:i]} {
			if got, err := read(data); err == nil && got != want {
				t.Fatalf("damage at byte %d reads as %q", i, got)
			}
		}
	}
}

// It fuzzes what is inside the gzip stream, which a checksum would else shield.
func FuzzRead(f *testing.F) {
	unzipped, _ := gzip.NewReader(bytes.NewReader(sample()[len(magic):]))
	inner, _ := io.ReadAll(unzipped)
	f.Add(inner)
	f.Add([]byte("\xff\xff\xff\xff\x0f{}"))
	f.Fuzz(func(t *testing.T, inner []byte) {
		file := bytes.NewBufferString(magic)
		w, _ := gzip.NewWriterLevel(file, gzip.NoCompression)
		_, _ = w.Write(inner)
		_ = w.Close()
		var header Header
		records := int64(0)
		if err := Read(file, func(h Header) { header = h }, func(r Record) { _, records = header.Devices[r.Device], records+1 }); err == nil && records != header.Records {
			t.Fatalf("%d records were read, of %d", records, header.Records)
		}
	})
}
