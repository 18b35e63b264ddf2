package executor

import (
	"fmt"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/spec"
)

// A stream is paid for once, and the run's entry as a masker must not pass for that payment.
func TestAMaskerThatComesBackAsADevicePays(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	offer := fmt.Sprintf("offer \"readings\" {\nsource \"mqtt\" {\nbroker = \"mqtt://%s\"\ntopic = \"ward\"\n}\n}\n", testenv.Broker(t))
	g.add(g.Signer("c"), owner.Place{Name: "box", Address: testenv.FreePort(t)}, offer+members.Allow("max_epsilon = 1")+"budget { epsilon = 1 }")
	g.write("privacy { epsilon = 1 }\nwindow { records = 120 }", "a/ward", "b/ward", "c/box")
	c := g.cheat()
	box := c.device("c/box")
	source, via := box.Source, box.Via
	box.Role, box.Source, box.Via = spec.Masker, nil, ""
	c.draw()
	c.begin("a/ward", "b/ward")
	c.must(c.send(box, c.offer.to(box)))
	c.must(box.finish(t.Context()))

	box.Role, box.Source, box.Via = spec.Device, source, via
	c.offer.parties = c.parties().amend(&wire.Run{Terms: c.offer.terms}, c.settings)
	for _, fog := range append(c.present(layer2...), c.byName["gateway"]) {
		c.must(fog.setRoster(t.Context(), c.offer.parties.roster(fog), time.Second))
	}
	c.must(c.send(box, c.offer.to(box)))
	spent, err := g.desk("c/box").History.Spent()
	if want := c.settings.GetPrivacy().GetRho(); err != nil || spent.GetRho() != want {
		t.Errorf("the ledger has ρ = %g, want %g: %v", spent.GetRho(), want, err)
	}
}
