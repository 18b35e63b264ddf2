package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
)

// group is a command that only has others below it.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	command := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(command *cobra.Command, _ []string) error { return command.Help() }}
	command.AddCommand(commands...)
	return command
}

func requiredFlag(command *cobra.Command, value *string, name, usage string) {
	command.Flags().StringVar(value, name, "", usage)
	_ = command.MarkFlagRequired(name)
}

func (c *cli) ownerCommand() *cobra.Command {
	return group("owner", "Make and use the key of a party to a federation", c.ownerInit(), c.ownerEnrol(), c.ownerRevoke())
}

func (c *cli) ownerInit() *cobra.Command {
	var name string
	command := &cobra.Command{
		Use: "init DIR", Short: "Make an owner's key, and its card", Args: takes(1, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			err := trust.InitOwner(args[0], name)
			if err == nil {
				c.say(fmt.Sprintf("Made the owner %s. Send %s to the operator, and keep the folder secret.", name, filepath.Join(args[0], trust.OwnerCardFile)))
			}
			return err
		},
	}
	requiredFlag(command, &name, "name", "the `NAME` that the others know the owner by")
	return command
}

// mostDays is as many as a [time.Duration] holds.
const mostDays = math.MaxInt64 / int64(24*time.Hour)

var longTime = text.Pattern(`^\d{6,}[dhms]$`)

// lifetime also takes days, which Go's durations lack.
func lifetime(words string) (time.Duration, error) {
	d, err := time.ParseDuration(words)
	if number, inDays := strings.CutSuffix(words, "d"); inDays {
		var days int64
		days, err = strconv.ParseInt(number, 10, 64)
		if days >= 0 && days <= mostDays {
			d = time.Duration(days) * 24 * time.Hour
		}
	}
	switch {
	case err == nil && d > 0:
		return d, nil
	case longTime().MatchString(strings.TrimLeft(words, "0")):
		return 0, fmt.Errorf(`--expires %q is too long; the most is "%dd"`, words, mostDays)
	}
	return 0, fmt.Errorf(`--expires %q is not a time such as "30d" or "12h"`, words)
}

func refuseToOverwrite(path string) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s exists, and would be overwritten; remove it, or name another file", path)
	}
	return nil
}

func (c *cli) ownerEnrol() *cobra.Command {
	var out, expires string
	command := &cobra.Command{
		Use: "enrol DIR", Short: "Make a key with which a fleet's devices sign their own cards", Args: takes(1, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			signer, err := trust.LoadOwner(args[0])
			valid, badTime := lifetime(expires)
			if err := cmp.Or(err, badTime, refuseToOverwrite(out)); err != nil {
				return err
			}
			key, err := signer.Enrol(time.Now().Add(valid))
			if err == nil {
				err = trust.Write(out, key)
			}
			if err == nil {
				c.say(fmt.Sprintf("Wrote %s. Until %s, whoever has it can add devices of %s.", out, key.GetEnrolment().GetExpires(), signer.Owner))
			}
			return err
		},
	}
	requiredFlag(command, &out, "out", "write the key to `FILE`")
	command.Flags().StringVar(&expires, "expires", "30d", "the key serves for this `TIME`")
	return command
}

func (c *cli) ownerRevoke() *cobra.Command {
	return &cobra.Command{
		Use: "revoke DIR STOLEN [CARD...]", Short: "End a node's card or an enrolment key, and tell the fog nodes with those cards", Args: takes(2, math.MaxInt),
		RunE: func(command *cobra.Command, args []string) error {
			revocation, path, err := owner.Revoke(args[0], args[1])
			if err != nil {
				return err
			}
			c.say(fmt.Sprintf("Wrote %s. A node honours it once it is told, or has a copy in its folder \"revoked\".", path))
			// The signature speaks for the owner, so any key will do for the call.
			caller, err := identity.New()
			if err != nil {
				return err
			}
			for _, card := range args[2:] {
				failure := owner.AtRelay(command.Context(), caller, card, func(ctx context.Context, conn *grpc.ClientConn) error {
					_, err := rpc.NewRelayClient(conn).Revoke(ctx, revocation)
					return err
				})
				if failure == nil {
					c.say("Told the node of " + card + ".")
				}
				err = errors.Join(err, failure)
			}
			if err != nil {
				return fmt.Errorf("some nodes have not been told, so run this again:\n%w", err)
			}
			return nil
		},
	}
}
