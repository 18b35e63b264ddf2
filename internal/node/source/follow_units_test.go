package source

import (
	"os"
	"path/filepath"
	"testing"
)

func TestAFollowedColumnKeepsItsUnit(t *testing.T) {
	f := &tail{T: t, path: filepath.Join(t.TempDir(), "f.csv")}
	f.append("\"a\n\",b\n1 W,2\n")
	f.expect(0, "", 1, 2)
	f.append("3 kW,4\n5,6\n7 W,8\n")
	f.expect(2, "", 7, 8)
	must(0, os.Truncate(f.path, 0))
	f.append("a,b\n9 kW,1\n2 W,3\n")
	f.expect(2, "", 2, 3) // the rows that the truncation may have lost count as one
}
