package source

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const brokerTimeout = 10 * time.Second

func passwordKey(device *identity.Identity) *seal.Key {
	key, _ := seal.NewKey(device.Derive("broker password")) // the secret is long enough
	return key
}

// ClientOptions have a persistent session, under an id that is the device's own.
func ClientOptions(broker *wire.Broker, device *identity.Identity) (*mqtt.ClientOptions, error) {
	password, err := []byte(broker.GetPassword()), error(nil)
	if broker.GetSealedPassword() != nil {
		password, err = passwordKey(device).Open("", broker.GetSealedPassword())
	} else if broker.GetPasswordFile() != "" {
		password, err = os.ReadFile(absolute(broker.GetPasswordFile()))
		password = []byte(strings.TrimRight(string(password), "\r\n"))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the broker's password: %w", err)
	}
	config, ok := Trusting(broker.GetCaFile())
	if !ok {
		return nil, fmt.Errorf("%s is not there, or has no PEM certificate; check ca_file", broker.GetCaFile())
	}
	if broker.GetCertFile() != "" {
		certificate, err := tls.LoadX509KeyPair(absolute(broker.GetCertFile()), absolute(cmp.Or(broker.GetKeyFile(), broker.GetCertFile())))
		if err != nil {
			return nil, fmt.Errorf("cannot use the client certificate (%w); cert_file and key_file must be a pair in PEM, with no passphrase", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	options := mqtt.NewClientOptions().AddBroker(broker.GetUrl()).SetUsername(broker.GetUsername()).SetPassword(string(password)).SetTLSConfig(config).
		SetProtocolVersion(4).SetCleanSession(false).SetAutoAckDisabled(true).SetAutoReconnect(false).
		SetConnectTimeout(brokerTimeout).SetWriteTimeout(brokerTimeout).SetKeepAlive(15 * time.Second)
	options.SetCustomOpenConnectionFn(openBroker)
	if device != nil {
		options.SetClientID(cmp.Or(broker.GetClientId(), fmt.Sprintf("fogsvd%.8x", device.Derive("broker client id"))))
	}
	return options, nil
}

// Trusting returns the settings of a client that trusts the certificates in caFile, or with none the system's.
func Trusting(caFile string) (config *tls.Config, ok bool) {
	if config = (&tls.Config{MinVersion: tls.VersionTLS12}); caFile == "" {
		return config, true
	}
	authority, _ := os.ReadFile(absolute(caFile))
	config.RootCAs = x509.NewCertPool()
	return config, config.RootCAs.AppendCertsFromPEM(authority)
}

// openBroker dials as agents do, since the library's own dial finds no .local name.
func openBroker(address *url.URL, options mqtt.ClientOptions) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), options.ConnectTimeout)
	defer cancel()
	conn, err := link.DialTCP(ctx, address.Host)
	if err != nil || address.Scheme == "mqtt" || address.Scheme == "tcp" {
		return conn, err
	}
	config := options.TLSConfig.Clone()
	config.ServerName = address.Hostname()
	secured := tls.Client(conn, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, adviseOnCertificate(err, address.Hostname())
	}
	return secured, nil
}

func await(ctx context.Context, token mqtt.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(2 * brokerTimeout):
		return errors.New("it does not answer")
	}
}

// advice is an error that ends in its own fix.
type advice struct{ error }

// adviseOnCertificate explains the broker's certificate, which Go holds to stricter rules than OpenSSL does.
func adviseOnCertificate(err error, host string) error {
	var name x509.HostnameError
	switch {
	case errors.As(err, &name) && len(name.Certificate.DNSNames)+len(name.Certificate.IPAddresses) == 0:
		kind := "DNS"
		if net.ParseIP(host) != nil {
			kind = "IP"
		}
		return advice{fmt.Errorf("its certificate has no subjectAltName, and a common name does not count; reissue it with: "+
			`echo "subjectAltName=%s:%s" > san.ext && openssl x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -days 365 -extfile san.ext -out server.crt`, kind, host)}
	case errors.As(err, &name):
		return advice{fmt.Errorf("%w; name the broker as its certificate does, or reissue that", name)}
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return advice{errors.New("its certificate is signed by an unknown authority; set ca_file to that authority's certificate")}
	}
	return err
}

func unusable(broker *wire.Broker, err error) error {
	var known advice
	switch {
	case errors.As(err, &known):
		return fmt.Errorf("the broker %s cannot be used: %w", broker.GetUrl(), known)
	case errors.Is(err, packets.ErrorRefusedIDRejected):
		return fmt.Errorf("the broker %s cannot be used (%w); set client_id to one that it allows", broker.GetUrl(), err)
	}
	return fmt.Errorf("the broker %s cannot be used (%w); check broker, username, password and ca_file, and cert_file or client_id if it asks for those", broker.GetUrl(), err)
}

func filters(broker *wire.Broker) []string {
	return append([]string{broker.GetTopic()}, broker.GetMoreTopics()...)
}

// covers says that a topic matches a filter, by section 4.7 of MQTT 3.1.1.
func covers(filter, topic string) bool {
	if strings.HasPrefix(topic, "$") && !strings.HasPrefix(filter, "$") {
		return false
	}
	levels := strings.Split(topic, "/")
	wanted := strings.Split(filter, "/")
	for i, level := range wanted {
		if level == "#" {
			return true
		} else if i == len(levels) || level != "+" && level != levels[i] {
			return false
		}
	}
	return len(wanted) == len(levels)
}

// subscription is what a broker has granted.
type subscription struct {
	// volatile says that it is QoS 0 only.
	volatile bool
	// taken says that the session is someone's, so that nothing was asked for.
	taken bool
}

func subscribeTo(ctx context.Context, client mqtt.Client, topics []string) (granted subscription, err error) {
	for _, topic := range topics {
		token := client.Subscribe(topic, 1, nil)
		if err := await(ctx, token); err != nil {
			return granted, err
		}
		for _, qos := range token.(*mqtt.SubscribeToken).Result() {
			if granted.volatile = granted.volatile || qos == 0; qos > 2 {
				return granted, advice{fmt.Errorf("it refuses a subscription to %q; check the topic, and what its access list lets this user and client_id read", topic)}
			}
		}
	}
	return granted, nil
}

// visit subscribes for as long as stay takes, and leaves the broker as it was. The broker may
// take the visitor for the device, by its client_id or its username. So the session is not
// a clean one, which would wipe the device's queue, and no message is acknowledged.
func visit(ctx context.Context, broker *wire.Broker, hear func(mqtt.Message), stay func(subscription) error) error {
	options, err := ClientOptions(broker, nil)
	if err != nil {
		return err
	}
	var own atomic.Bool
	options.SetClientID(cmp.Or(broker.GetClientId(), "fogsvd"+rand.Text()[:16])).SetDefaultPublishHandler(func(_ mqtt.Client, message mqtt.Message) {
		if own.Load() {
			hear(message)
			message.Ack()
		}
	})
	client := mqtt.NewClient(options)
	token := client.Connect()
	if err := await(ctx, token); err != nil {
		client.Disconnect(0)
		return unusable(broker, err)
	}
	if token.(*mqtt.ConnectToken).SessionPresent() {
		client.Disconnect(100)
		return stay(subscription{taken: true})
	}
	own.Store(true)
	defer endSession(options)
	defer client.Disconnect(100)
	// As one of a shared group, it would take the others' messages.
	topics := filters(broker)
	for i, topic := range topics {
		topics[i] = kinds.Unshared(topic)
	}
	granted, err := subscribeTo(ctx, client, topics)
	if err != nil {
		return unusable(broker, err)
	}
	return stay(granted)
}

func endSession(options *mqtt.ClientOptions) {
	clean := *options
	client := mqtt.NewClient(clean.SetCleanSession(true).SetConnectTimeout(2 * time.Second))
	client.Connect().WaitTimeout(2 * time.Second)
	client.Disconnect(100)
}

// Listen returns what a broker delivers for a while, as lines of a topic, a tab and a payload.
func Listen(ctx context.Context, broker *wire.Broker, while time.Duration) ([]byte, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var mu sync.Mutex
	var heard []byte
	oneLine := strings.NewReplacer("\n", " ", "\r", " ", "\t", " ", "\x00", " ")
	err := visit(ctx, broker, func(message mqtt.Message) {
		mu.Lock()
		defer mu.Unlock()
		if len(heard)+len(message.Payload()) > limits.LineBytes/4 {
			if len(heard) > limits.LineBytes/8 {
				cancel()
			}
		} else if payload := bytes.TrimSpace(message.Payload()); len(payload) > 0 {
			heard = fmt.Appendf(heard, "%s\t%s\n", oneLine.Replace(message.Topic()), strings.ToValidUTF8(oneLine.Replace(string(payload)), "?"))
		}
	}, func(granted subscription) error {
		if granted.taken {
			return fmt.Errorf("the broker %s keeps a session for this client already, whose messages listening would take; use another client id or username", broker.GetUrl())
		}
		select {
		case <-ctx.Done():
		case <-time.After(while):
		}
		return nil
	})
	mu.Lock()
	defer mu.Unlock()
	return heard, err
}
