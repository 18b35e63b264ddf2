package planner

import (
	"fmt"

	"github.com/fogsvd/fogsvd/internal/shared/terms"
)

// stateGuarantee says whom the shares hold against, and then what holds of the results. docs/security.md has the reasons.
func (p *planning) stateGuarantee() {
	if p.protocol.Traits().Insecure != "" {
		p.Guarantee = []string{"None: this protocol shows the records to fog nodes."}
		return
	}
	against := "any one fog node that follows the protocol"
	switch {
	case terms.MaskerHoldsNothing(p.settings):
		against = "the operator together with any one fog node, even if they cheat"
	case p.settings.Federated():
		against = "the operator together with any one fog node, if the maskers and the decryptor follow the protocol"
	}
	if p.settings.Federated() && terms.LeftAims(p.grants) {
		against += ", but for the left node, which could aim what is opened about single records"
	}
	p.Guarantee = []string{"The shares hide the records from " + against + "."}
	switch privacy := p.settings.GetPrivacy(); {
	case privacy != nil:
		p.Guarantee = append(p.Guarantee,
			fmt.Sprintf("All that has noise above is differentially private at ε = %g, on the same assumptions.", privacy.GetEpsilon()))
	case p.Job.ProtectRecords:
		p.Guarantee = append(p.Guarantee, "The results have none: protect_records guards against accidents, and is no guarantee.")
	default:
		p.Guarantee = append(p.Guarantee, "The results have none: they are exact, and only a privacy block bounds what they give away.")
	}
}
