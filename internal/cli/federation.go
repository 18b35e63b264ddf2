package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/relay"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

func (c *cli) federationCommand() *cobra.Command {
	create := &cobra.Command{
		Use: "create FILE --operator DIR CARD...", Short: "Write a federation from its owners' cards", Args: takes(2, math.MaxInt), DisableFlagsInUseLine: true,
		RunE: func(_ *cobra.Command, args []string) error { return c.createFederation(args[0], args[1:]) },
	}
	show := &cobra.Command{
		Use: "show FILE", Short: "Show a federation's owners and its fingerprint", Args: takes(1, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			federation, err := spec.LoadFederation(args[0])
			if err == nil {
				c.showFederation(federation)
			}
			return err
		},
	}
	return group("federation", "Name the owners who work together", create, show, c.devicesCommand(), c.offersCommand())
}

func (c *cli) operatorKey() (trust.Signer, error) {
	if c.operator == "" {
		return trust.Signer{}, errors.New(`name the operator's own owner folder with --operator or FOGSVD_OPERATOR; "fogsvd owner init" makes one`)
	}
	return trust.LoadOwner(c.operator)
}

func (c *cli) createFederation(path string, cards []string) error {
	operator, err := c.operatorKey()
	if err != nil {
		return err
	}
	if _, err := spec.LoadFederation(path); err != nil && refuseToOverwrite(path) != nil {
		return fmt.Errorf("%s is not a federation, and would be overwritten; the file to write comes first", path)
	}
	federation := &spec.Federation{Operator: operator.Owner, Owners: map[string]identity.Pin{operator.Owner: operator.Key.Pin()}}
	for _, file := range cards {
		card := &wire.OwnerCard{}
		if err := trust.Read(file, card); err != nil {
			return err
		}
		if key, twice := federation.Owners[card.GetName()]; twice && string(key) != card.GetKey() {
			return fmt.Errorf("%s is a second owner by the name %s; have one of them choose another", file, card.GetName())
		}
		federation.Owners[card.GetName()] = identity.Pin(card.GetKey())
	}
	if err := trust.Federation(*federation).Check(); err != nil {
		return err
	}
	if err := durable.Write(path, 0o644, federation.Text()); err != nil {
		return err
	}
	c.showFederation(federation)
	return nil
}

type federationShown struct {
	Version     int    `json:"format_version"`
	Fingerprint string `json:"fingerprint"`
	*spec.Federation
}

func (c *cli) showFederation(federation *spec.Federation) {
	if c.json {
		writeJSON(federationShown{trust.Version, federation.Fingerprint(), federation})
		return
	}
	var rows [][]string
	for _, name := range trust.Federation(*federation).Names() {
		rows = append(rows, []string{name, string(federation.Owners[name]), ""})
		if name == federation.Operator {
			rows[len(rows)-1][2] = "the operator"
		}
	}
	c.out().Table("Owners", rows)
	c.say("\nFingerprint: " + federation.Fingerprint() + "\nOwners compare it with each other, and not through the operator, before they join.")
}

type deviceShown struct {
	Version int    `json:"format_version"`
	Owner   string `json:"owner"`
	Name    string `json:"name"`
	Key     string `json:"key"`
	Gateway string `json:"gateway"`
	Card    string `json:"card,omitempty"`
}

func (c *cli) devicesCommand() *cobra.Command {
	var out string
	command := &cobra.Command{
		Use: "devices FILE GATEWAY_CARD...", Short: "List the devices that are connected to gateways, and fetch their cards", Args: takes(2, math.MaxInt),
		RunE: func(command *cobra.Command, args []string) error {
			cards, err := c.fetchCards(command.Context(), args[0], args[1:])
			if err != nil {
				return err
			}
			var rows [][]string
			for _, card := range cards {
				shown := deviceShown{trust.Version, card.GetOwner(), card.GetName(), card.GetKey(), card.GetGatewayAddress(), ""}
				if out != "" {
					if shown.Card, err = saveCard(out, card); err != nil {
						return err
					}
				}
				if rows = append(rows, []string{trust.Label(card), shown.Gateway, shown.Card}); c.json {
					writeJSON(shown)
				}
			}
			if !c.json {
				c.out().Table(text.Count(len(rows), "device"), rows)
			}
			return nil
		},
	}
	command.Flags().StringVar(&out, "out", "", "write each card to `DIR`/OWNER/NAME.card, for fileset")
	return command
}

// fetchCards takes no gateway's word for a card.
func (c *cli) fetchCards(ctx context.Context, federationFile string, gateways []string) (cards []*wire.NodeCard, err error) {
	federation, err := spec.LoadFederation(federationFile)
	if err != nil {
		return nil, err
	}
	operator, err := c.operatorKey()
	if err != nil {
		return nil, err
	}
	for _, gateway := range gateways {
		if err := owner.AtRelay(ctx, operator.Key, gateway, func(ctx context.Context, conn *grpc.ClientConn) error {
			listed, err := relay.Devices(ctx, conn)
			for _, card := range listed {
				err = cmp.Or(err, trust.Federation(*federation).CheckCard(card))
			}
			cards = append(cards, listed...)
			return err
		}); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(cards, func(a, b *wire.NodeCard) int { return strings.Compare(trust.Label(a), trust.Label(b)) })
	cards = slices.CompactFunc(cards, func(a, b *wire.NodeCard) bool { return proto.Equal(a, b) })
	for i := 1; i < len(cards); i++ {
		if trust.Label(cards[i]) == trust.Label(cards[i-1]) {
			return nil, fmt.Errorf("two devices call themselves %s; their owner has to rename one, or revoke it", trust.Label(cards[i]))
		}
	}
	return cards, nil
}

func saveCard(dir string, card *wire.NodeCard) (string, error) {
	path := filepath.Join(dir, card.GetOwner(), card.GetName()+".card")
	if err := durable.Mkdir(filepath.Dir(path)); err != nil {
		return "", err
	}
	return path, trust.Write(path, card)
}
