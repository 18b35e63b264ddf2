package spec

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/identity"
)

func TestMistakesInAPolicyNameTheirLine(t *testing.T) {
	const rule = "allow {\napps = [\"svd\"]\nroles = [\"device\"]\n"
	const offer = "offer \"a\" {\nsource \"csv\" { path = \"a.csv\" }\n"
	const column = "columns {\nnames = [\"x\"]\nmin = 0\nmax = 1\n}\n"
	for text, want := range map[string]string{
		rule + "}":                  "A rule must say how often",
		rule + "max_epsilon = 1\n}": "A rule must say how often",
		rule + "runs_per_day = 1\noffers = [\"none\"]\n}":       "Invalid offers",
		rule + "runs_per_day = 1\nprotocols = [\"paper\"]\n}":   "Invalid protocols",
		rule + "runs_per_day = 1\noffers = []\n}":               "An empty list would allow nothing",
		rule + "run_per_day = 1\n}":                             `Did you mean "runs_per_day"?`,
		"allow {\napps = [\"sdv\"]\nroles = null\n}":            "cannot be null",
		rule + "runs_per_day = 1\njoins = true\n}":              "Joins do not exist yet",
		rule + "runs_per_day = 1\nunit = \"device\"\n}":         "Set max_epsilon",
		offer + "on_missing = \"skip\"\n}":                      "Add columns blocks",
		offer + "columns_file = \"none.hcl\"\n}":                "It cannot be read",
		offer + "columns = [\"x\"]\n" + column + "}":            "Remove this list",
		offer + column + column + "}":                           "declared twice",
		"budget { epsilon = 0 }":                                "Invalid epsilon",
		"offer \"a\" {\n}":                                      "Missing source block",
		"offer \"a\" {\nsource \"offered\" { name = \"a\" }\n}": "An offer says where the records are",
	} {
		path := filepath.Join(t.TempDir(), "policy.hcl")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := LoadPolicy(path)
		if words := strings.Join(strings.Fields(fmt.Sprint(err)), " "); !strings.Contains(words, want) || !strings.Contains(words, "policy.hcl line") {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

// Owners have read fingerprints to each other, so no release may change one.
func TestAFingerprintNeverChanges(t *testing.T) {
	key := "ed25519:" + strings.Repeat("A", 43)
	text := "fogsvd federation\nformat_version = 1\noperator = \"a\"\nowners[0] = {}\nowners[0].name = \"a\"\nowners[0].key = \"" + key + "\"\n"
	federation := &Federation{Operator: "a", Owners: map[string]identity.Pin{"a": identity.Pin(key)}}
	if want := fmt.Sprintf("%x", sha256.Sum256([]byte(text))); federation.Fingerprint() != want {
		t.Errorf("the fingerprint is %s, want %s", federation.Fingerprint(), want)
	}
}
