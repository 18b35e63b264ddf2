package source

import (
	"context"
	"errors"

	mqtt "github.com/eclipse/paho.mqtt.golang"

	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// mqttKind is a subscription whose messages are JSON objects or single values.
type mqttKind struct{}

func (mqttKind) inspect(_ *Inspector, r Reading) error {
	return visit(context.Background(), r.Source.GetBroker(), func(mqtt.Message) {}, func(granted subscription) error {
		if granted.volatile {
			r.Source.Cautions = []string{cautionGranted}
		}
		return nil
	})
}

func (mqttKind) open(Reading, table.Rules) (table.Source, error) {
	return nil, errors.New("a subscription has no end; give the job a window")
}

func (mqttKind) follow(r Reading, rules table.Rules, cursor *wire.Cursor) (Feed, error) {
	return subscribe(r, rules, cursor)
}

// join keeps the broker's password out of the store in the clear.
func (mqttKind) join(r Reading) (err error) {
	if broker := r.Source.GetBroker(); broker.GetPassword() != "" {
		broker.SealedPassword, err = seal.To(passwordKey(r.Device).Public(), "", []byte(broker.GetPassword()))
		broker.Password = ""
	}
	return err
}

// leave ends the device's session, so that the broker does not keep messages for nobody.
func (mqttKind) leave(r Reading) {
	if options, err := ClientOptions(r.Source.GetBroker(), r.Device); err == nil {
		endSession(options)
	}
}
