package nodeagent

import (
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func TestADeviceForgetsARunOnlyOnTheSignedWordOfTwoNodes(t *testing.T) {
	r := &run{terms: &wire.Terms{}, config: &wire.Run{}, digest: "now"}
	for i, unopened := range [][]string{{"agreed", "alone", "alone", "forged"}, {"agreed"}, nil} {
		node := must[*identity.Identity](t)(identity.New())
		signed := &wire.SignedKeys{Role: wire.Layer2[i], Unopened: unopened}
		signed.EndingsSignature = node.Sign(endingsPurpose, endingsText(r.digest, signed))
		r.terms.Layer2 = append(r.terms.Layer2, &wire.Peer{Role: wire.Layer2[i], Pin: string(node.Pin())})
		r.config.SignedKeys = append(r.config.SignedKeys, signed)
	}
	// The operator adds to the third node's word, and passes the first node's on twice.
	r.config.SignedKeys[2].Unopened = []string{"forged"}
	r.config.SignedKeys = append(r.config.SignedKeys, r.config.GetSignedKeys()[0])
	if got := r.endings(); !slices.Equal(got.Unopened, []string{"agreed"}) || !slices.Equal(got.Unprojected, []string{"agreed"}) {
		t.Errorf("the device forgets %+v", got)
	}
}
