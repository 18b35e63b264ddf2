package consent

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Desk decides on requests. The running node and the owner's commands share it through Store.
type Desk struct {
	Federation trust.Federation
	// Card is the node's own, from its folder.
	Card    *wire.NodeCard
	Store   history.Store
	History history.History
	// Policy and Revocations return what the owner's files say now.
	Policy      func() (*Policy, error)
	Revocations func() []*wire.Revocation
	// Refresh has the revocations read again, since every call looks at them and must not touch the disk.
	Refresh func()

	enrolling sync.Mutex
}

const (
	requestPrefix   = "request-"
	withdrawnPrefix = "withdrawn-"
	enrolledKey     = "enrolled"
)

func jobKey(prefix, job string) string {
	return fmt.Sprintf("%s%.12x", prefix, sha256.Sum256([]byte(job)))
}

// get leaves the message empty if there is no entry.
func (d *Desk) get(key string, message proto.Message) error {
	value, err := d.Store.Get(key)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return cmp.Or(err, proto.Unmarshal(value, message))
}

func (d *Desk) put(key string, message proto.Message) error {
	value, err := proto.Marshal(message)
	if err != nil {
		return err
	}
	return d.Store.Put(key, value)
}

// Digest is what an owner approves: the terms, and the amendment to them if there is one.
func Digest(run *wire.Run) string {
	digest := terms.Digest(run.GetTerms())
	if amendment := run.GetRoster().GetAmendment(); amendment != nil {
		return fmt.Sprintf("%x", sha256.Sum256(append([]byte("fogsvd amendment "+digest+"\n"), terms.Canonical(amendment)...)))
	}
	return digest
}

// byApproval is the consent of a run that the owner has approved by hand, as the history has it.
const byApproval = "approval"

// Decision says who lets a run go ahead, or else why it waits.
type Decision struct{ By, Waits string }

// Decide takes a run whose terms and roster have been checked. current is the node's
// roster if the run only amends that. An error is a refusal, as a gRPC status.
func (d *Desk) Decide(run *wire.Run, current *wire.Roster, lodge bool) (decision Decision, err error) {
	d.Refresh()
	added := newcomers(run.GetRoster(), current)
	if err := d.checkParties(run); err != nil {
		return decision, link.Refuse(codes.PermissionDenied, wire.Refusal_UNTRUSTED, err.Error())
	} else if current != nil && added == nil {
		return Decision{By: "its earlier consent"}, nil
	}
	if err := d.checkBound(run); err != nil {
		return decision, err
	}
	policy, err := d.Policy()
	if err != nil {
		return decision, against(errMistake)
	}
	a, err := d.asked(run, current != nil)
	if err != nil {
		return decision, err
	}
	if err := cmp.Or(policy.forbids(a), policy.checkFit(a)); err != nil {
		return decision, against(err)
	}
	job, digest, request := run.GetTerms().GetJob(), Digest(run), &wire.Request{}
	if err := d.get(jobKey(requestPrefix, job), request); err != nil {
		return decision, err
	}
	same := request.GetDigest() == digest
	switch {
	case same && request.GetDenied():
		return decision, link.Refuse(codes.PermissionDenied, wire.Refusal_DENIED, "its owner has denied these terms")
	case same && request.GetApproved():
		return Decision{By: byApproval}, nil
	case d.Withdrawn(job):
		decision.Waits = "its owner has withdrawn from this job"
	default:
		decision.By, decision.Waits = policy.allows(a)
	}
	if !lodge || decision.Waits == "" || same {
		return decision, nil
	}
	request = &wire.Request{Run: run, Digest: digest, UnixMs: time.Now().UnixMilli(), Waits: decision.Waits, Added: added}
	return decision, d.put(jobKey(requestPrefix, job), request)
}

// checkBound refuses terms that are not bound, unless this node is in their run already.
func (d *Desk) checkBound(run *wire.Run) error {
	t := run.GetTerms()
	if t.Bound() {
		return nil
	}
	entries, err := d.History.Served(t.GetRun())
	if err != nil {
		return err
	}
	digest := terms.Digest(t)
	if slices.ContainsFunc(entries, func(served *wire.Served) bool { return served.GetDigest() == digest }) {
		return nil
	}
	return link.Refuse(codes.FailedPrecondition, wire.Refusal_UNBOUND, fmt.Sprintf(
		"an earlier release of fogsvd drew these terms, and under them a left node that cheats could read records; "+
			"the operator, %s, must upgrade fogsvd and apply again, with --rerun if the job is live", d.Federation.Operator))
}

// A mistake's own words would quote the policy, which has the owner's paths.
var errMistake = errors.New("its policy has a mistake, so it allows nothing until its owner mends that")

// Offers returns what the policy offers now. An error is a refusal, as a gRPC status.
func (d *Desk) Offers() (*wire.Offers, error) {
	policy, err := d.Policy()
	if err != nil {
		return nil, against(errMistake)
	}
	return policy.List(), nil
}

func against(err error) error {
	return link.Refuse(codes.PermissionDenied, wire.Refusal_AGAINST_POLICY, err.Error())
}

// newcomers returns the parties that an amendment adds, or changes.
func newcomers(next, current *wire.Roster) (added []*wire.Peer) {
	if current == nil {
		return nil
	}
	known := map[string]bool{}
	for _, p := range current.GetPeers() {
		known[string(terms.Canonical(terms.Party(p)))] = true
	}
	for _, p := range next.GetPeers() {
		if p.GetPin() != "" && !known[string(terms.Canonical(terms.Party(p)))] {
			added = append(added, p)
		}
	}
	return added
}

// asked leaves out what this very run has been charged already.
func (d *Desk) asked(run *wire.Run, amends bool) (asked, error) {
	t := run.GetTerms()
	a := askedOf(run)
	entries, err := d.History.All()
	for _, served := range entries {
		// A device that joins anew may read its records again, so that is one more run.
		if served.GetRun() == t.GetRun() && (amends || a.role != wire.Device) {
			continue
		}
		a.spent += served.GetRho()
		if time.Since(time.UnixMilli(served.GetUnixMs())) < 24*time.Hour {
			a.today++
		}
	}
	return a, err
}
