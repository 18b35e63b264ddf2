package scaffold

import (
	"fmt"
	"path/filepath"
	"testing"
)

func TestWhatATypedFileMarksAsNoReadingIsLeftOut(t *testing.T) {
	for file, want := range map[string]string{
		"index-pandas.parquet": "[a b]", "index-fastparquet.parquet": "[a b]", "hive-duckdb": "[a b]",
		"merged-header.xlsx": "[Hall.temp Hall.hum Lab.temp Lab.co2]",
	} {
		d, err := Examine(Options{From: []string{filepath.Join("../../base/cells/testdata", file)}})
		if err != nil {
			t.Fatalf("%s: %v", file, err)
		}
		var used []string
		for _, column := range d.Columns {
			used = append(used, column.Name)
		}
		if got := fmt.Sprint(used); got != want {
			t.Errorf("%s: got %s, want %s", file, got, want)
		}
	}
}
