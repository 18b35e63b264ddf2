package outbox

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/node/notify"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const receiversKey = "receivers"

// KeepReceivers replaces the stored receivers. They hold tokens, so they are sealed to the device's own key.
// An outbox that is open goes on with the earlier ones until [Outbox.ReloadReceivers].
func KeepReceivers(store entry.Store, device *identity.Identity, receivers *wire.Receivers) error {
	if len(receivers.GetList()) == 0 {
		return store.Delete(receiversKey)
	}
	plain, err := proto.Marshal(receivers)
	if err != nil {
		return err
	}
	sealed, err := seal.To(sealingKey(device).Public(), "", plain)
	if err != nil {
		return err
	}
	return store.Put(receiversKey, sealed)
}

func loadReceivers(store entry.Store, device *identity.Identity) ([]*wire.Receiver, error) {
	sealed, err := store.Get(receiversKey)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	plain, err := sealingKey(device).Open("", sealed)
	if err != nil {
		return nil, err
	}
	receivers := &wire.Receivers{}
	err = proto.Unmarshal(plain, receivers)
	return receivers.GetList(), err
}

func sealingKey(device *identity.Identity) *seal.Key {
	key, _ := seal.NewKey(device.Derive("receivers")) // A derived secret is always long enough.
	return key
}

type namedReceiver struct {
	// name is such as "webhook 2". It changes when another receiver is removed.
	name string
	// key follows from where the receiver's messages go and how they look. The store says under it what the receiver has taken.
	key string
	to  *wire.Receiver
	// lane is part of the stored outbox.
	lane *wire.Lane
}

func named(receivers []*wire.Receiver, device *identity.Identity) []namedReceiver {
	var list []namedReceiver
	ofKind, alike := map[string]int{}, map[string]int{}
	for _, r := range receivers {
		kind := notify.Kind(r)
		ofKind[kind]++
		settings := fmt.Sprintf("receiver %q %q %q %q %q", r.GetUrl(), r.GetHeaders(), r.GetBroker().GetUrl(), r.GetBroker().GetTopic(), r.GetTemplate())
		alike[settings]++
		list = append(list, namedReceiver{
			name: fmt.Sprint(kind, " ", ofKind[kind]),
			key:  fmt.Sprintf("%.16x %d", device.Derive(settings), alike[settings]), // keyed, since a URL is often a token
			to:   r,
		})
	}
	return list
}

// progressOf keeps what these receivers have taken. One that is new or mended has no entry, and so gets all that still waits.
func progressOf(receivers []namedReceiver, stored map[string]int64) map[string]int64 {
	progress := map[string]int64{}
	for _, r := range receivers {
		// Release b2a5129 stored it under the name.
		if taken := cmp.Or(stored[r.key], stored[r.name]); taken > 0 {
			progress[r.key] = taken
		}
	}
	return progress
}
