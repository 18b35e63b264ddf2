package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/internal/operator/offers"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/shared/wording"
	"github.com/fogsvd/fogsvd/spec"
)

type offerShown struct {
	Version  int    `json:"format_version"`
	Owner    string `json:"owner"`
	Node     string `json:"node"`
	Offer    string `json:"offer"`
	Declared bool   `json:"declared"`
	LiveOnly bool   `json:"live_only,omitempty"`
	// Columns are as model.json has them. An offer that declares nothing may have Names in their place.
	Columns      []spec.Column `json:"columns,omitempty"`
	Names        []string      `json:"names,omitempty"`
	OnMissing    string        `json:"on_missing,omitempty"`
	OnOutOfRange string        `json:"on_out_of_range,omitempty"`
	Missing      []string      `json:"missing,omitempty"`
}

func (c *cli) offersCommand() *cobra.Command {
	return &cobra.Command{
		Use: "offers FILE CARD...", Short: "List the offers of devices, with the columns that their owners declare", Args: takes(2, math.MaxInt),
		RunE: func(command *cobra.Command, args []string) error {
			_, members, err := c.askMembers(command.Context(), args[0], args[1:])
			for _, m := range members {
				err = errors.Join(err, m.Err)
				for _, offer := range m.Offers {
					c.showOffer(m, offer)
				}
				if m.Err == nil && m.Offers == nil && !c.json {
					c.say("\n" + m.Label() + " offers nothing.")
				}
			}
			return err
		},
	}
}

// askMembers returns the nodes of some cards or folders of cards, each with its offers or its error.
func (c *cli) askMembers(ctx context.Context, federationFile string, cards []string) (*spec.Federation, []*offers.Member, error) {
	federation, err := spec.LoadFederation(federationFile)
	if err != nil {
		return nil, nil, err
	}
	operator, err := c.operatorKey()
	if err != nil {
		return nil, nil, err
	}
	if operator.Key.Pin() != federation.Owners[federation.Operator] {
		return nil, nil, fmt.Errorf("%s does not have the key of the federation's operator, %s; check --operator", c.operator, federation.Operator)
	}
	members, err := offers.ReadCards(federation, cards)
	if err != nil {
		return nil, nil, err
	}
	offers.Ask(ctx, operator.Key, members, c.parallelism)
	return federation, members, nil
}

func (c *cli) showOffer(m *offers.Member, offer *wire.Offer) {
	declared := offer.GetDeclared()
	shown := offerShown{
		Version: trust.Version, Owner: m.Card.GetOwner(), Node: m.Card.GetName(), Offer: offer.GetName(), Declared: declared != nil,
		LiveOnly: offer.GetEndless(), Names: offer.GetNames(),
		OnMissing: declared.GetOnMissing(), OnOutOfRange: declared.GetOnOutOfRange(), Missing: declared.GetMissing(),
	}
	var rows [][]string
	for _, r := range layout.Of(declared).Readings {
		rows = append(rows, []string{r.Name, wording.Reading(r)})
		column := spec.Column{Name: r.Name, Min: r.Min, Max: r.Max, Decimals: r.Decimals, Levels: r.Levels, Missing: r.Missing}
		if r.Levels == nil {
			column.Center = &r.Center
			column.Scale = &r.Scale
		}
		shown.Columns = append(shown.Columns, column)
	}
	if c.json {
		writeJSON(shown)
		return
	}
	heading := fmt.Sprintf("%s offers %q", m.Label(), offer.GetName())
	if offer.GetEndless() {
		heading += " to live jobs"
	}
	switch {
	case declared != nil:
		heading += ", with " + wording.Declared(offer)
	case offer.GetNames() != nil:
		heading += ", and declares only the names " + strings.Join(offer.GetNames(), ", ")
	default:
		heading += ", and declares no columns"
	}
	c.out().Table(heading, rows)
}
