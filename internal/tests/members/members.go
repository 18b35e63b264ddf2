// Package members sets up a federation for tests: an analyst, who is the operator, and the owners a, b and c.
package members

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/spec"
)

// Owners are those besides the operator.
var Owners = []string{"a", "b", "c"}

// Federation is a folder with federation.hcl, OWNER/ for each owner's key, and OWNER/NAME/ for each node.
type Federation struct {
	tb  testing.TB
	Dir string
	*spec.Federation
}

func (f *Federation) must(err error) {
	f.tb.Helper()
	if err != nil {
		f.tb.Fatal(err)
	}
}

// New makes the owners.
func New(tb testing.TB, dir string) *Federation {
	f := &Federation{tb, dir, &spec.Federation{Operator: "analyst", Owners: map[string]identity.Pin{}}}
	for _, name := range append([]string{f.Operator}, Owners...) {
		f.must(trust.InitOwner(f.Path(name), name))
		f.Owners[name] = f.Signer(name).Key.Pin()
	}
	plain.Write(tb, f.Path("federation.hcl"), string(f.Text()))
	return f
}

// Path is that of an owner, a node or a file.
func (f *Federation) Path(name string) string { return filepath.Join(f.Dir, name) }

// Card is the path of a node's.
func (f *Federation) Card(node string) string { return filepath.Join(f.Dir, node, owner.CardFile) }

// Signer returns an owner's key.
func (f *Federation) Signer(name string) trust.Signer {
	signer, err := trust.LoadOwner(f.Path(name))
	f.must(err)
	return signer
}

// Add makes a node that has joined.
func (f *Federation) Add(signer trust.Signer, place owner.Place, policy string) owner.Node {
	node := owner.Node(f.Path(signer.Owner + "/" + place.Name))
	_, err := node.Init(signer, place)
	f.must(err)
	_, err = node.Join(f.Path("federation.hcl"), f.Fingerprint())
	f.must(err)
	plain.Write(f.tb, node.Path(owner.PolicyFile), policy)
	return node
}

// Allow returns a rule for every app and role, with more settings.
func Allow(more string) string {
	return `allow {
  apps  = ["svd", "anomaly", "recommend", "compress", "regress"]
  roles = ["device", "masker", "decryptor", "left", "right"]
  ` + more + "\n}\n"
}

// Always is a rule that tests do not use up.
var Always = Allow("runs_per_day = 1000")

// Offer returns the offer "readings", of a CSV file.
func Offer(path string) string {
	return fmt.Sprintf("offer \"readings\" {\n  source \"csv\" { path = %q }\n}\n", path)
}

// Declare adds lines to a policy's first offer, which must start it.
func Declare(policy, declaration string) string {
	return strings.Replace(policy, "\n", "\n"+declaration+"\n", 1)
}

// Job returns one for a/gateway, each owner's core, and the devices, which are written OWNER/NAME.
// The owners a, b and c have the decryptor, the right node and the left node.
func Job(name, settings string, devices ...string) string {
	return fmt.Sprintf(`
fog "gateway" {
  layer  = 1
  member = "a/gateway/node.card"
}
fog "core" {
  for_each = { a = "decryptor", b = "right", c = "left" }
  layer    = 2
  role     = each.value
  member   = "${each.key}/core/node.card"
}
device "d" {
  for_each = ["%s"]
  member   = "${each.key}/node.card"
  source "offered" { name = "readings" }
}
job %q {
  federation = "federation.hcl"
  %s
}
`, strings.Join(devices, `", "`), name, settings)
}
