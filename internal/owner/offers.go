package owner

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/spec"
)

// Policy reads the node's policy, which needs no federation.
func (n Node) Policy() (*consent.Policy, error) {
	if _, err := n.Card(); err != nil {
		return nil, err
	}
	return n.policyFile().read()
}

// OfferOfFiles returns an offer of the node in a folder, if its records can be read to their end.
func OfferOfFiles(dir, name string) (consent.Offer, error) {
	n, err := At(dir)
	if err != nil {
		return consent.Offer{}, err
	}
	policy, err := n.Policy()
	if err != nil {
		return consent.Offer{}, err
	}
	offer, known := policy.Offers[name]
	switch {
	case !known:
		names := slices.Sorted(maps.Keys(policy.Offers))
		return offer, fmt.Errorf("%s has no offer %q; \"fogsvd node check\" lists them.%s", n.Path(PolicyFile), name, text.Suggest(name, names))
	case kinds.Named(offer.Source.GetKind()).Endless:
		return offer, fmt.Errorf("the offer %q is a stream, which has no end; save some of it in a file, and name that", name)
	}
	return offer, nil
}

// ColumnsFile is where in a node's folder an offer has its copy of an agreed file of columns.
func ColumnsFile(offer string) string { return offer + "-columns.hcl" }

// AddOffer appends a block to the policy, and keeps agreed as the offer's [ColumnsFile] unless it is nil.
// fits may refuse the columns that the offer declares.
// A running node never sees a policy with a mistake, and a failure leaves the folder as it was.
func (n Node) AddOffer(name string, block, agreed []byte, fits func(columns []string) error) (err error) {
	policy, err := n.Policy()
	if err != nil {
		return err
	}
	if path, mounted := n.policyPath(); mounted {
		return fmt.Errorf("the policy comes from --config, so the next start would undo a change here; add the offer to %s", path)
	}
	if _, taken := policy.Offers[name]; taken {
		return fmt.Errorf("%s has the offer %q already; edit it there, or remove it and run this again", n.Path(PolicyFile), name)
	}
	if agreed != nil {
		copied := n.Path(ColumnsFile(name))
		if _, err := os.Lstat(copied); err == nil {
			return fmt.Errorf("%s exists, and would be overwritten; remove it, or choose another name for the offer", copied)
		}
		if err := durable.Write(copied, 0o600, agreed); err != nil {
			return err
		}
		defer func() {
			if err != nil {
				_ = os.Remove(copied)
			}
		}()
	}
	before, err := os.ReadFile(n.Path(PolicyFile))
	if err != nil {
		return err
	}
	after := slices.Concat(before, []byte("\n"), block)
	trial := n.Path(PolicyFile + ".new")
	if err := durable.Write(trial, 0o600, after); err != nil {
		return err
	}
	written, err := spec.LoadPolicy(trial)
	if err == nil {
		err = fits(written.Offers[name].Columns)
	}
	if err != nil {
		return errors.Join(err, os.Remove(trial))
	}
	return os.Rename(trial, n.Path(PolicyFile))
}
