package planner

import (
	"path/filepath"
	"testing"

	"github.com/fogsvd/fogsvd/spec"
)

// These digests are the release's. If one changed, an unchanged job would run again, and a live one lose its history.
func TestAJobKeepsItsReleasedDigest(t *testing.T) {
	for name, want := range map[string]string{
		"everything": "6ffa0f6598f62c1cb4b61b3ce22c2173", "live": "042432c99e66f89210ba128b30760515", "ratings": "fb7868bf1e166b5028f1cbf5ea2417d0",
	} {
		job, err := spec.Load(filepath.Join("testdata", "format-1", name+".hcl"), spec.Inputs{})
		if err != nil {
			t.Fatal(err)
		}
		if got := plan(t, job, Known{}).Digest; got != want {
			t.Errorf("%s has the digest %s", name, got)
		}
	}
}
