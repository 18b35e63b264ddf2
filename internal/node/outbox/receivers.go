package outbox

import (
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

// namedReceiver has a name such as "webhook 2", under which the store says what it has taken.
// The name stays when its address or token is mended, so that it still gets what waits for it.
type namedReceiver struct {
	name string
	to   *wire.Receiver
}

func named(receivers []*wire.Receiver) []namedReceiver {
	var list []namedReceiver
	count := map[string]int{}
	for _, receiver := range receivers {
		kind := notify.Kind(receiver)
		count[kind]++
		list = append(list, namedReceiver{name: fmt.Sprint(kind, " ", count[kind]), to: receiver})
	}
	return list
}
