package remote

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"
)

// door lets one first login at a time reach a host. From OpenSSH 9.8 on, a few aborted
// logins lock their address out, so the others wait, and learn from that one.
type door struct {
	turn chan struct{}
	// outcomes are by account. The host's silence is under "".
	outcomes sync.Map
}

type outcome struct {
	err error
	at  time.Time
}

// refusalLasts is well above the five seconds of penalty that sshd gives a failed login.
const refusalLasts = 30 * time.Second

// settled says what an earlier login means for one that began to wait at that time.
func (d *door) settled(account string, began time.Time) (known bool, err error) {
	for _, key := range []string{account, ""} {
		entry, ok := d.outcomes.Load(key)
		if o, _ := entry.(outcome); ok && (o.err == nil || o.at.After(began) || key != "" && time.Since(o.at) < refusalLasts) {
			return true, o.err
		}
	}
	return false, nil
}

// inTurn logs in at once to an account that has let us in before.
func (d *Dialer) inTurn(ctx context.Context, e endpoint, logIn func() (*ssh.Client, error)) (*ssh.Client, error) {
	entry, _ := d.doors.LoadOrStore([3]string{e.address(), e.jump, e.proxyCommand}, &door{turn: make(chan struct{}, 1)})
	door, began := entry.(*door), time.Now()
	account := fmt.Sprintf("%q", [][]string{{e.user, e.pinnedKey, e.keyAlias}, e.identities, e.knownHosts})
	known, err := door.settled(account, began)
	if !known {
		select {
		case door.turn <- struct{}{}:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
		if known, err = door.settled(account, began); known {
			<-door.turn
		} else {
			defer func() { <-door.turn }()
		}
	}
	if err != nil {
		return nil, err
	}
	client, err := logIn()
	if errors.Is(err, ErrUnreachable) {
		account = ""
	}
	if ctx.Err() == nil {
		door.outcomes.Store(account, outcome{err, time.Now()})
	}
	return client, err
}
