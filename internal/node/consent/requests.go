package consent

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Requests returns each job's latest, oldest first.
func (d *Desk) Requests() (requests []*wire.Request, err error) {
	keys, err := d.Store.Keys(requestPrefix)
	for _, key := range keys {
		request := &wire.Request{}
		if err := d.get(key, request); err != nil {
			return nil, err
		} else if request.GetRun() != nil {
			requests = append(requests, request)
		}
	}
	slices.SortFunc(requests, func(a, b *wire.Request) int { return cmp.Compare(a.GetUnixMs(), b.GetUnixMs()) })
	return requests, err
}

// Answer approves or denies the request with that digest. Approving also ends a withdrawal from its job.
func (d *Desk) Answer(digest string, approve bool) (*wire.Request, error) {
	// The operator chooses the terms, and could search for two whose digests begin alike.
	const least = 32
	requests, err := d.Requests()
	i := slices.IndexFunc(requests, func(r *wire.Request) bool { return len(digest) >= least && strings.HasPrefix(r.GetDigest(), digest) })
	if err != nil || i < 0 {
		return nil, cmp.Or(err, fmt.Errorf(`no request has the digest %.80q; copy at least %d characters of one from "fogsvd node requests"`, digest, least))
	}
	request := requests[i]
	job := request.GetRun().GetTerms().GetJob()
	if request.Approved, request.Denied = approve, !approve; approve {
		err = d.Store.Delete(jobKey(withdrawnPrefix, job))
	}
	return request, cmp.Or(err, d.put(jobKey(requestPrefix, job), request))
}

// Use deletes a request once its run has begun, so that an approval serves once.
func (d *Desk) Use(run *wire.Run) error {
	return d.drop(run.GetTerms().GetJob(), func(r *wire.Request) bool { return r.GetDigest() == Digest(run) })
}

// Retract deletes a job's request, unless the owner has answered it.
func (d *Desk) Retract(job string) error {
	return d.drop(job, func(r *wire.Request) bool { return !r.GetApproved() && !r.GetDenied() })
}

func (d *Desk) drop(job string, due func(*wire.Request) bool) error {
	request := &wire.Request{}
	if err := d.get(jobKey(requestPrefix, job), request); err != nil || !due(request) {
		return err
	}
	return d.Store.Delete(jobKey(requestPrefix, job))
}

// Withdraw has the node end its part in a job. No rule lets that job in again.
func (d *Desk) Withdraw(job string) error {
	return errors.Join(d.Store.Put(jobKey(withdrawnPrefix, job), []byte(job)), d.Store.Delete(jobKey(requestPrefix, job)))
}

// Withdrawn takes an entry that cannot be read for a withdrawal.
func (d *Desk) Withdrawn(job string) bool {
	_, err := d.Store.Get(jobKey(withdrawnPrefix, job))
	return !errors.Is(err, fs.ErrNotExist)
}
