package owner_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func offeredPath(t *testing.T, node owner.Node) string {
	t.Helper()
	policy, err := node.Policy()
	must(t, err)
	return policy.Offers["readings"].Source.GetPath()
}

func TestAMountedPolicyStartsInItsOwnFolder(t *testing.T) {
	f := members.New(t, t.TempDir())
	made := f.Add(f.Signer("a"), owner.Place{Name: "box", Address: "127.0.0.1:1"}, "")
	plain.Write(t, made.Path("fingerprint"), f.Fingerprint())
	// A ConfigMap's files are links into a folder that each update replaces.
	config := f.Path("config")
	plain.Write(t, filepath.Join(config, "..1", "policy.hcl"), members.Declare(members.Offer("readings.csv"), `columns_file = "study.hcl"`))
	plain.Write(t, filepath.Join(config, "study.hcl"), "columns {\n  names = [\"a\"]\n  min = 0\n  max = 9\n}\n")
	must(t, os.Symlink("..1/policy.hcl", filepath.Join(config, "policy.hcl")))
	node := owner.Node(f.Path("state"))
	must(t, node.Adopt(owner.Mounted{Dirs: []string{config, string(made)}}))
	if got, want := offeredPath(t, node), filepath.Join(config, "readings.csv"); got != want {
		t.Errorf("the offer reads %s, want %s", got, want)
	}
	if err := node.AddOffer("more", nil, nil, nil); err == nil || !strings.Contains(err.Error(), filepath.Join(config, "policy.hcl")) {
		t.Errorf("an offer that the next start would lose gives %v", err)
	}

	// An owner's own link is no mount.
	must(t, os.Remove(node.Path(owner.PolicyFile)))
	must(t, os.Symlink(plain.Write(t, f.Path("mine/policy.hcl"), members.Offer("readings.csv")), node.Path(owner.PolicyFile)))
	if got, want := offeredPath(t, node), node.Path("readings.csv"); got != want {
		t.Errorf("the offer reads %s, want %s", got, want)
	}
}

func TestHostsWithLongNamesEnrol(t *testing.T) {
	f := members.New(t, t.TempDir())
	gateway := f.Add(f.Signer("a"), owner.Place{Name: "gateway", Address: "127.0.0.1:1"}, "")
	key, err := f.Signer("a").Enrol(time.Now().Add(time.Hour))
	must(t, err)
	must(t, trust.Write(f.Path("enrolment.key"), key))
	must(t, os.Symlink(gateway.Path(owner.CardFile), f.Path("gateway.card")))
	plain.Write(t, f.Path("fingerprint"), f.Fingerprint())
	enrolled := func(name string) string {
		node := owner.Node(t.TempDir())
		must(t, node.Adopt(owner.Mounted{Dirs: []string{f.Dir}, Name: name}))
		card, err := node.Card()
		must(t, err)
		return card.GetName()
	}
	long := strings.Repeat("rack.", 48)
	one, other := enrolled(long+"box-1"), enrolled(long+"box-2")
	if one == other || one != enrolled(long+"box-1") || len(one) != 64 || one[:51] != long[:51] {
		t.Errorf("two hosts are called %s and %s", one, other)
	}
	if got := enrolled(long[:64]); got != long[:64] {
		t.Errorf("a name that fits has become %s", got)
	}
}
