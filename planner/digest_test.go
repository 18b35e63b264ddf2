package planner

import (
	"path/filepath"
	"testing"

	"github.com/fogsvd/fogsvd/spec"
)

// These digests are the releases'. If one changed, an unchanged job would run again, and a live one lose its history.
func TestAJobKeepsItsReleasedDigest(t *testing.T) {
	for name, want := range map[string]string{
		"format-1/everything.hcl":  "6ffa0f6598f62c1cb4b61b3ce22c2173",
		"format-1/live.hcl":        "042432c99e66f89210ba128b30760515",
		"format-1/ratings.hcl":     "fb7868bf1e166b5028f1cbf5ea2417d0",
		"format-2/detector.hcl":    "b0169e2455272b4caa21617b09452596",
		"format-2/private.hcl":     "9dd0427c783240db3bd9cb8788e10241",
		"format-2/verified.hcl":    "7fe3aa8ad10b9346df097de1f889f965",
		"format-2/members/job.hcl": "7d856bf918afeb08e65a99017a9866c1",
	} {
		job, err := spec.Load(filepath.Join("testdata", name), spec.Inputs{})
		if err != nil {
			t.Fatal(err)
		}
		if got := plan(t, job, Known{}).Digest; got != want {
			t.Errorf("%s has the digest %s", name, got)
		}
	}
}
