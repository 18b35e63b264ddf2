package cli

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/render"
	"github.com/fogsvd/fogsvd/internal/daemon"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
)

func (c *cli) nodeCommand() *cobra.Command {
	command := group("node", "Run a member, and decide what it serves",
		c.nodeInit(), c.nodeJoin(), c.nodeOffer(), c.nodeCheck(), c.nodeRun(), c.nodeInstall(),
		c.nodeRequests(), c.nodeAnswer("approve", true), c.nodeAnswer("deny", false), c.nodeHistory(), c.nodeWithdraw())
	command.Long = command.Short + ".\n\n" + promise
	return command
}

// onNode makes a command whose first argument is a node's folder.
func onNode(use, short string, do func(ctx context.Context, node owner.Node, args []string) error) *cobra.Command {
	count := len(strings.Fields(use)) - 1
	return &cobra.Command{
		Use: use, Short: short, Args: takes(count, count),
		RunE: func(command *cobra.Command, args []string) error {
			node, err := owner.At(args[0])
			if err != nil {
				return err
			}
			return do(command.Context(), node, args[1:])
		},
	}
}

func (c *cli) nodeInit() *cobra.Command {
	var ownerDir, enrolment string
	var place owner.Place
	command := onNode("init DIR", "Make a node's key, its card, and a policy that allows nothing", func(_ context.Context, node owner.Node, _ []string) error {
		signer, err := trust.LoadOwner(ownerDir)
		if enrolment != "" {
			signer, err = owner.Enrolling(enrolment)
		}
		if err != nil {
			return err
		}
		card, err := node.Init(signer, place)
		if err == nil {
			c.say(fmt.Sprintf("Made the node %s. Send %s to the operator, and say in %s what it may do.", trust.Label(card),
				render.Near(node.Path(owner.CardFile)), render.Near(node.Path(owner.PolicyFile))))
		}
		return err
	})
	flags := command.Flags()
	flags.StringVar(&ownerDir, "owner", "", "sign the card with the owner's key in `DIR`")
	flags.StringVar(&enrolment, "enrol", "", "sign it with the enrolment key in `FILE`")
	requiredFlag(command, &place.Name, "name", "the node's `NAME`")
	flags.StringVar(&place.Address, "address", "", "others dial a fog node at `HOST:PORT`")
	flags.StringVar(&place.Gateway, "gateway", "", "a device dials out to the fog node with this `CARD`")
	command.MarkFlagsOneRequired("owner", "enrol")
	command.MarkFlagsMutuallyExclusive("owner", "enrol")
	return command
}

func (c *cli) nodeJoin() *cobra.Command {
	var fingerprint string
	command := onNode("join DIR FILE", "Accept a federation", func(_ context.Context, node owner.Node, args []string) error {
		federation, err := node.Join(args[0], fingerprint)
		if err == nil {
			c.say(fmt.Sprintf("Joined %s, whose operator is %s. It takes effect when the node starts.", text.Names(trust.Federation(*federation).Names()), federation.Operator))
		}
		return err
	})
	requiredFlag(command, &fingerprint, "fingerprint", "the `FINGERPRINT` that the other owners have")
	return command
}

func (c *cli) nodeRun() *cobra.Command {
	var listen string
	var mounted owner.Mounted
	command := onNode("run DIR", "Serve in the foreground", func(ctx context.Context, node owner.Node, _ []string) error {
		syscall.Umask(0o077)
		if mounted.Dirs != nil {
			if err := node.Adopt(mounted); err != nil {
				return err
			}
		}
		var handler slog.Handler = slog.NewTextHandler(os.Stderr, nil)
		if c.json {
			handler = slog.NewJSONHandler(os.Stdout, nil)
		}
		return node.Run(ctx, listen, slog.New(handler))
	})
	flags := command.Flags()
	flags.StringVar(&listen, "listen", "", "listen at `HOST:PORT` (default the port on the card)")
	flags.StringArrayVar(&mounted.Dirs, "config", nil, "set the node up from the files in the read-only `DIR`, as in a container")
	flags.StringVar(&mounted.Name, "name", os.Getenv("FOGSVD_NAME"), "the `NAME` of a device that enrols itself; $FOGSVD_NAME, or else the host's, is the default")
	return command
}

func (c *cli) nodeInstall() *cobra.Command {
	var remove bool
	command := onNode("install DIR", "Serve under systemd, from now on", func(ctx context.Context, node owner.Node, _ []string) error {
		if remove {
			return daemon.Folder(node).Uninstall()
		}
		executable, err := os.Executable()
		if err := cmp.Or(err, node.Check()); err != nil {
			return err
		}
		unit, log, err := daemon.Folder(node).Install(ctx, executable)
		if err == nil {
			c.say(fmt.Sprintf("The node runs as %s, and logs to %s.", unit, log))
		}
		return err
	})
	command.Flags().BoolVar(&remove, "remove", false, "stop the node, and remove its unit")
	return command
}
