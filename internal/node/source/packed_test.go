package source

import (
	"archive/zip"
	"bytes"
	"encoding/base64"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/spellings"
)

// packed has the synthetic records (1, 2) and (3, 4), as bzip2, xz and zstd wrote them.
var packed = map[string]string{
	"csv.bz2":   "QlpoMTFBWSZTWQMMHxsAAAVZAAAQAAQ8ADAAIAAiHqGIQwInNOOAHi7kinChIAYYPjY=",
	"csv.xz":    "/Td6WFoAAATm1rRGAgAhARYAAAB0L+WjAQALYSxiCjEsMgozLDQKABBV45YyL5FeAAEkDKYY2NgftvN9AQAAAAAEWVo=",
	"csv.zst":   "KLUv/QRYYQAAYSxiCjEsMgozLDQK4bPLLg==",
	"jsonl.bz2": "QlpoMTFBWSZTWcc8zjEAAAxZgAAQEAQ8EDAAAAogACEqaAep+qEDQNBJ6qTZyIQCC/F3JFOFCQxzzOMQ",
	"jsonl.xz":  "/Td6WFoAAATm1rRGAgAhARYAAAB0L+Wj4AAbABhdAD2IiCI3KKMG/BcFfDVjFwKEmHX+I4/yAADSNgw8Bx2hSQABNByTGq2PH7bzfQEAAAAABFla",
	"jsonl.zst": "KLUv/QRY4QAAeyJhIjoxLCJiIjoyfQp7ImEiOjMsImIiOjR9CsVJgGE=",
}

// These ask for a window of 1 GiB or more.
var greedy = map[string]string{
	"csv.zst": "KLUv/QSgYQAAYSxiCjEsMgozLDQK4bPLLg==",
	"csv.xz":  "/Td6WFoAAATm1rRGAgAhASYAAADV185TAQALYSxiCjEsMgozLDQKABBV45YyL5FeAAEkDKYY2NgftvN9AQAAAAAEWVo=",
}

func decoded(s string) string { return string(must(base64.StdEncoding.DecodeString(s))) }

// zipOf takes names and contents in turn.
func zipOf(pairs ...string) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for pair := range slices.Chunk(pairs, 2) {
		must(io.WriteString(must(w.Create(pair[0])), pair[1]))
	}
	must(0, w.Close())
	return b.String()
}

func TestCompressedFilesAreReadAloneAndInFolders(t *testing.T) {
	files := map[string]string{
		"csv.zip": zipOf("export.txt", "a,b\n1,2\n3,4\n"),
		"ZIP":     zipOf("x/", "", "x/d10.csv", "b;a\n4;3\n", "__MACOSX/x/._d2.csv", "\x00", "README.txt", "hello", "x/d2.csv", "a,b\n1,2\n"),
		"zip":     zipOf("d.jsonl", `{"a":1,"b":2}`+"\n"+`{"a":3,"b":4}`),
	}
	for name, content := range packed {
		files[name] = decoded(content)
	}
	for name, content := range files {
		dir := t.TempDir()
		path := plain.Write(t, filepath.Join(dir, "day."+name), content)
		plain.Write(t, filepath.Join(dir, "photos.zip"), zipOf("a.jpg", "x"))
		for _, from := range []string{path, dir, filepath.Join(dir, "day*")} {
			r := inspected(t, OfFile(from))
			if got := values(r); got != "[1 2 3 4]" || r.Source.GetRows() != 2 {
				t.Errorf("%s, read from %s: got %s, and %d rows", name, from, got, r.Source.GetRows())
			}
		}
		if isJSON := OfFile(path).GetKind() == "jsonl"; isJSON != (name == "zip" || strings.HasPrefix(name, "jsonl")) {
			t.Errorf("%s is taken for %s", name, OfFile(path).GetKind())
		}
		_, err := new(Inspector).Inspect(whole(&wire.Source{Path: path, Follow: true}))
		if err == nil || !strings.Contains(err.Error(), "cannot be followed") {
			t.Errorf("following %s gives %v", name, err)
		}
		plain.Write(t, path, content[:len(content)-5])
		expect(t, whole(OfFile(path)), "damaged or cut short")
	}
}

func TestAZipThatChangesAfterItsInspectionFailsTheRun(t *testing.T) {
	path := plain.Write(t, filepath.Join(t.TempDir(), "f.zip"), zipOf("f.csv", "a,b\n1,2\n"))
	r := inspected(t, OfFile(path))
	plain.Write(t, path, zipOf("f.csv", "a,b\n1,3\n"))
	expect(t, r, "was rewritten")
}

func TestACompressedCopyIsNotReadTwice(t *testing.T) {
	dir := t.TempDir()
	plain.Write(t, filepath.Join(dir, "day.csv"), "a,b\n1,2\n3,4\n")
	plain.Write(t, filepath.Join(dir, "day.csv.zst"), decoded(packed["csv.zst"]))
	plain.Write(t, filepath.Join(dir, "backup.zip"), zipOf("logs/day.csv", "a,b\n1,2\n3,4\n"))
	plain.Write(t, filepath.Join(dir, "day.csv.gz"), spellings.Zipped("a,b\n5,6\n"))
	r := inspected(t, OfFile(dir))
	expect(t, r, "[1 2 3 4 5 6]")
	if cautions := strings.Join(r.Source.GetCautions(), "\n"); strings.Count(cautions, "is left out") != 2 || !strings.Contains(cautions, "gz: it is read as well") {
		t.Errorf("got %s", cautions)
	}
}

func TestCompressedFilesThatAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"f.csv.xz", decoded(greedy["csv.xz"]), "a window of over 128 MiB"},
		{"f.csv.zst", decoded(greedy["csv.zst"]), "a window of over 128 MiB"},
		{"f.csv", decoded(packed["csv.bz2"]), "end its name in .bz2"},
		{"f.zip", zipOf("a.txt", "a,b\n", "b.txt", "a,b\n"), "holds no file that ends in .csv"},
		{"f.zip", zipOf("a.xlsx", zipOf("sheet.xml", "")), "only text is unpacked; unzip it"},
		{"f.zip", zipOf("a.csv", "a,b\n", "a.csv", "a,b\n"), "two files named"},
		{"f.zip", zipOf("a.csv", "a,b\n1,2\n", "b.csv", "a,b\n1,x\n"), "f.zip/b.csv, row 1"},
		{"f.zip", zipOf("a.csv.gz", spellings.Zipped("a,b\n")), "packed twice"},
	} {
		expect(t, whole(OfFile(plain.Write(t, filepath.Join(t.TempDir(), c[0]), c[1]))), c[2])
	}
}

func TestAZstdBombIsRefused(t *testing.T) {
	frame := must(zstd.NewWriter(nil)).EncodeAll(make([]byte, 1<<20), nil)
	path := plain.Write(t, filepath.Join(t.TempDir(), "f.csv.zst"), strings.Repeat(string(frame), limits.InflatedBytes>>20+1))
	texts, closer, _ := Texts(OfFile(path))
	defer func() { _ = closer.Close() }()
	content, _, err := texts()
	if err == nil {
		_, err = io.Copy(io.Discard, content)
	}
	if err == nil || !strings.Contains(err.Error(), "200 times its size") {
		t.Errorf("got %v", err)
	}
}
