package owner_test

import (
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/tests/members"
)

func TestAnOffersReceiverHasItsPace(t *testing.T) {
	f := members.New(t, t.TempDir())
	const receiver = "notify \"webhook\" {\n  url = \"http://127.0.0.1:1\"\n  after = 5\n  cooldown = \"10m\"\n}"
	policy, err := f.Add(f.Signer("a"), owner.Place{Name: "box", Address: "127.0.0.1:1"}, members.Declare(members.Offer("a.csv"), receiver)).Policy()
	must(t, err)
	if got := policy.Offers["readings"].Receivers.GetList()[0]; got.GetAfter() != 5 || got.GetCooldownNs() != int64(10*time.Minute) {
		t.Errorf("the receiver is %v", got)
	}
}
