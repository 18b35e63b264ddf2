package executor

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

func (n *node) receivers() *wire.Receivers {
	return translate.Receivers(&spec.Job{Dir: n.operator.jobDir}, n.Node.Node)
}

// notifies is [state.Node.Notifies] for the receivers that the job has now.
func (n *node) notifies() string {
	receivers := n.receivers()
	if receivers == nil || n.operator.key == nil {
		return ""
	}
	encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(receivers)
	mac := hmac.New(sha256.New, n.operator.key.Derive("receivers"))
	mac.Write(encoded)
	return fmt.Sprintf("%x", mac.Sum(nil)[:16])
}

// setReceivers changes them in place, so that a new token costs no pane.
func (n *node) setReceivers(ctx context.Context) error {
	if n.Notifies == n.notifies() {
		return nil
	}
	err := n.call(ctx, amendPatience, func(ctx context.Context, device rpc.AgentClient) error {
		_, err := device.SetReceivers(ctx, cmp.Or(n.receivers(), &wire.Receivers{}))
		return err
	})
	if err == nil {
		n.Notifies = n.notifies()
	}
	return err
}
