// Package notify tells a receiver that an episode has started or ended.
package notify

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const patience = 15 * time.Second

// Kind names what a receiver is.
func Kind(r *wire.Receiver) string {
	if r.GetBroker() != nil {
		return "broker"
	}
	return "webhook"
}

// Host is as much of a receiver's address as may be shown. The rest of a URL is often its token.
func Host(r *wire.Receiver) string {
	address, err := url.Parse(cmp.Or(r.GetBroker().GetUrl(), r.GetUrl()))
	if err != nil {
		return ""
	}
	return address.Host
}

// Sender is one device of one job.
type Sender struct {
	Job, Device string
	Identity    *identity.Identity
}

// Send returns nil once the receiver has taken the message. Its errors hold no token.
func (s Sender) Send(ctx context.Context, to *wire.Receiver, m *wire.Message) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errors.New("it does not answer"))
	defer cancel()
	event := message.Of(s.Job, s.Device, m)
	body, contentType := event.Body(to.GetTemplate())
	if to.GetBroker() != nil {
		return s.publish(ctx, to.GetBroker(), body)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.GetUrl(), bytes.NewReader(body))
	if err != nil {
		return errors.New("its url is not valid")
	}
	request.Header.Set("Content-Type", contentType)
	request.Header.Set("Idempotency-Key", event.ID)
	for name, value := range to.GetHeaders() {
		request.Header.Set(name, value)
	}
	request.Host = cmp.Or(request.Header.Get("Host"), request.Host) // net/http ignores the header itself
	return post(request, to.GetCaFile())
}

func post(request *http.Request, caFile string) error {
	config, ok := source.Trusting(caFile)
	if !ok {
		return errors.New("its ca_file is not there, or has no PEM certificate")
	}
	client := http.Client{
		Transport: &http.Transport{
			TLSClientConfig: config, DisableKeepAlives: true,
			Proxy:       func(r *http.Request) (*url.URL, error) { return link.Proxy(r.URL) },
			DialContext: func(ctx context.Context, _, address string) (net.Conn, error) { return link.DialTCP(ctx, address) },
		},
		// Following one would hand the headers to another server, and turn the POST into a GET.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return errors.Unwrap(err) // the outer error quotes the URL
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode/100 != 2 {
		return AnswerError{Status: response.StatusCode, Wait: retryAfter(response.Header, time.Now())}
	}
	return nil
}

// publish connects under an id of its own. The broker may still take it for the device's subscription, by a client_id or a
// username. So it never asks for a clean session, and acknowledges nothing that comes, which the broker then keeps.
func (s Sender) publish(ctx context.Context, broker *wire.Broker, body []byte) error {
	options, err := source.ClientOptions(broker, s.Identity)
	if err != nil {
		return err
	}
	id := cmp.Or(broker.GetClientId(), fmt.Sprintf("fogsvd%.8x", s.Identity.Derive("client id for "+broker.GetTopic())))
	client := mqtt.NewClient(options.SetClientID(id))
	defer client.Disconnect(100)
	for _, step := range []func() mqtt.Token{client.Connect, func() mqtt.Token { return client.Publish(broker.GetTopic(), 1, false, body) }} {
		token := step()
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-token.Done():
			if token.Error() != nil {
				return token.Error()
			}
		}
	}
	return nil
}
