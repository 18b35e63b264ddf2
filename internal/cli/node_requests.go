package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/owner"
)

func onDesk(use, short string, do func(desk *consent.Desk, args []string) error) *cobra.Command {
	return onNode(use, short, func(_ context.Context, node owner.Node, args []string) error {
		desk, err := node.Desk()
		if err != nil {
			return err
		}
		return do(desk, args)
	})
}

func (c *cli) nodeRequests() *cobra.Command {
	var all bool
	command := onDesk("requests DIR", "Show the terms that wait for the owner", func(desk *consent.Desk, _ []string) error {
		requests, err := owner.Requests(desk)
		requests = slices.DeleteFunc(requests, func(r owner.Request) bool { return !all && r.State != "waiting" })
		for _, request := range requests {
			c.showRequest(request)
		}
		if len(requests) == 0 && err == nil && !c.json {
			c.say("No request waits.")
		}
		return err
	})
	command.Long = "Show the terms that wait for the owner, and what they would do to its rows. Those counts never leave this machine.\n\n" + promise
	command.Flags().BoolVar(&all, "all", false, "also those that are answered, and have not run")
	return command
}

func (c *cli) showRequest(r owner.Request) {
	if c.json {
		writeJSON(r)
		return
	}
	c.out().Request(r)
	c.say("\nTo allow it: fogsvd node approve DIR " + r.Digest)
	if r.Problem != "" {
		c.warn("The run would fail here: " + r.Problem)
	}
}

func (c *cli) nodeAnswer(verb string, approve bool) *cobra.Command {
	short, done := "Refuse the terms with that digest", "Denied the terms of job %s."
	if approve {
		short, done = "Allow the terms with that digest, for one run", "Approved one run of job %s."
	}
	return onDesk(verb+" DIR DIGEST", short, func(desk *consent.Desk, args []string) error {
		request, err := desk.Answer(args[0], approve)
		if err == nil {
			c.say(fmt.Sprintf(done, request.GetRun().GetTerms().GetJob()))
		}
		return err
	})
}

func (c *cli) nodeHistory() *cobra.Command {
	return onDesk("history DIR", "Show what has run, and what it spent", func(desk *consent.Desk, _ []string) error {
		entries, err := owner.History(desk)
		rows, rho := [][]string{{"began", "job", "app", "as", "allowed by", "spent", "terms"}}, 0.0
		for _, e := range entries {
			spent := "nothing"
			if rho += e.Rho; e.Rho > 0 {
				spent = fmt.Sprintf("ρ = %.4g", e.Rho)
			} else if e.Exact {
				spent = "an exact result"
			}
			rows = append(rows, []string{e.Time.Local().Format(time.DateTime), e.Job, e.App, strings.TrimSuffix(e.Role+" with "+e.Offer, " with "), e.Consent, spent, fmt.Sprintf("%.12s", e.Digest)})
			if c.json {
				writeJSON(e)
			}
		}
		switch {
		case c.json || err != nil:
		case len(entries) == 0:
			c.say("Nothing has run.")
		default:
			c.out().Table(text.Count(len(entries), "run"), rows)
			if delta := 1e-6; rho > 0 {
				if policy, err := desk.Policy(); err == nil {
					delta = cmp.Or(policy.BudgetDelta, delta)
				}
				c.say(fmt.Sprintf("\nThose with noise add up to ε = %.3g at δ = %g.", noise.Epsilon(rho, delta), delta))
			}
		}
		return err
	})
}

func (c *cli) nodeWithdraw() *cobra.Command {
	return onNode("withdraw DIR JOB", "Leave a job now, and keep it out until you approve it again", func(_ context.Context, node owner.Node, args []string) error {
		err := node.Withdraw(args[0])
		if err == nil {
			c.say("Withdrawn. The node ends its part in " + args[0] + ", and wipes its keys and shares. What was opened before stays opened.")
		}
		return err
	})
}
