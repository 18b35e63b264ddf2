package survey

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/spellings"
)

func TestEachIsInferredToo(t *testing.T) {
	for name, content := range spellings.Files {
		survey, err := inferFile(plain.Write(t, filepath.Join(t.TempDir(), "f.csv"), content), table.Format{})
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		extents := fmt.Sprint(survey.Columns)
		if survey.Rows != 3 || !strings.Contains(extents, "rature -3.25 21.5 2}") || !strings.Contains(extents, " 7 45000.5 1}") {
			t.Errorf("%s: got %+v", name, survey)
		}
	}
}

func TestRowNamesAreTakenAsStated(t *testing.T) {
	for content, rowNames := range spellings.WithRowNames {
		survey, err := inferFile(plain.Write(t, filepath.Join(t.TempDir(), "f.csv"), content), table.Format{RowNames: rowNames})
		if err != nil || !strings.Contains(fmt.Sprint(survey.Columns), "{température -3.25 21.5 2} {air flow 7 45000.5 1}") {
			t.Errorf("%q with row_names = %s: inferred %+v, %v", content, rowNames, survey, err)
		}
	}
}

func FuzzInfer(f *testing.F) {
	for _, content := range spellings.Files {
		f.Add(content)
	}
	path := filepath.Join(f.TempDir(), "f.csv")
	f.Fuzz(func(t *testing.T, content string) {
		if survey, err := inferFile(plain.Write(t, path, content), table.Format{}); err == nil && (survey.Rows == 0 || !(survey.Columns[0].Min <= survey.Columns[0].Max)) {
			t.Fatalf("got %+v", survey)
		}
	})
}

func TestInferenceNeverTakesARowForTheHeader(t *testing.T) {
	infer := func(content string, format table.Format) (*inferred, error) {
		return inferFile(plain.Write(t, filepath.Join(t.TempDir(), "f.csv"), content), format)
	}
	const rest = ",2,3\n4,5,6\n7,8,9\n1,5,9\n"
	for _, cell := range []string{"inf", "#DIV/0!", "about 3", "７"} {
		if survey, err := infer("a,b,c\n"+cell+rest, table.Format{}); err == nil || !strings.Contains(err.Error(), `row 1 (line 2), column "a"`) {
			t.Errorf("%q in the first row gives %+v, %v", cell, survey, err)
		}
	}
	for _, units := range []string{"m,m,s", "°C,%,hPa", "[furlong],[pood],[jiffy]", "V,A,W\nAvg,Smp,Max"} {
		if survey, err := infer("a,b,c\n"+units+"\n1"+rest, table.Format{}); err != nil || survey.Rows != 4 || survey.Columns[0].Name != "a" {
			t.Errorf("the units %q give %+v, %v", units, survey, err)
		}
	}
	for headed, rows := range map[bool]int64{false: 4, true: 3} {
		if survey, err := infer("1"+rest, table.Format{Headed: headed}); err != nil || survey.Rows != rows || survey.Format.NoHeader == headed {
			t.Errorf("with a header of numbers, stated %t: got %+v, %v", headed, survey, err)
		}
	}
}

type extent struct {
	Name     string
	Min, Max float64
	Decimals int
}

type inferred struct {
	Format  table.Format
	Rows    int64
	Columns []extent
}

// inferFile takes the steps that init does, and uses every column of numbers.
func inferFile(path string, format table.Format) (*inferred, error) {
	file, err := table.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	content, err := io.ReadAll(file)
	if err != nil {
		return nil, err
	}
	outline, err := Peek(bytes.NewReader(content), path, format)
	if err != nil {
		return nil, err
	}
	var numeric []string
	for i, name := range outline.Names {
		if outline.Numeric[i] && name != "" && !slices.Contains(numeric, name) {
			numeric = append(numeric, name)
		}
	}
	if numeric == nil {
		return nil, errors.New("no column has numbers")
	}
	survey := New(numeric, nil)
	err = survey.Read(table.One(bytes.NewReader(content), path), outline.Format)
	found := &inferred{Format: outline.Format, Rows: survey.Rows}
	for _, p := range survey.Columns {
		err, found.Columns = cmp.Or(err, p.Fault), append(found.Columns, extent{p.Name, p.Min, p.Max, p.Decimals})
	}
	if err == nil && survey.Complete == 0 {
		err = errors.New("no row is complete")
	}
	return found, err
}
