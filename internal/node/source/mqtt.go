package source

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	brokerTimeout = 10 * time.Second
	// More than a broker has in flight at once, and so can send again.
	recentMessages = 1024
)

// mqttKind is a subscription whose messages are JSON objects.
type mqttKind struct{}

func (mqttKind) Traits() Traits {
	return Traits{Name: "mqtt", Attributes: "broker! topic! username password password_file ca_file client_id id sample", Endless: true, Subscribes: true}
}

func (mqttKind) inspect(_ *Inspector, r Reading) error { return checkBroker(r.Source.GetBroker()) }

func (mqttKind) open(Reading, table.Rules) (table.Source, error) {
	return nil, errors.New("a subscription has no end; give the job a window")
}

func (mqttKind) follow(r Reading, rules table.Rules, cursor *wire.Cursor) (Feed, error) {
	broker := r.Source.GetBroker()
	return subscribe(broker, table.NewMessages(broker.GetTopic(), r.format(), rules), cursor, rules.ID != "", r.Device)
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
		client := mqtt.NewClient(options.SetCleanSession(true).SetConnectTimeout(2 * time.Second))
		client.Connect().WaitTimeout(2 * time.Second)
		client.Disconnect(100)
	}
}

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
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if broker.GetCaFile() != "" {
		authority, _ := os.ReadFile(absolute(broker.GetCaFile()))
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(authority) {
			return nil, fmt.Errorf("%s is not there, or has no PEM certificate; check ca_file", broker.GetCaFile())
		}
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
		return nil, err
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

func connect(ctx context.Context, options *mqtt.ClientOptions, broker *wire.Broker) (mqtt.Client, error) {
	client := mqtt.NewClient(options)
	err := await(ctx, client.Connect())
	if err == nil {
		token := client.Subscribe(broker.GetTopic(), 1, nil)
		if err = await(ctx, token); err == nil && token.(*mqtt.SubscribeToken).Result()[broker.GetTopic()] != 1 {
			err = fmt.Errorf("it does not grant %q at QoS 1", broker.GetTopic())
		}
	}
	if err != nil {
		client.Disconnect(0)
		return nil, fmt.Errorf("the broker %s cannot be used (%w); check broker, username, password and ca_file", broker.GetUrl(), err)
	}
	return client, nil
}

// checkBroker is the preflight. Its session is its own, so it takes no message from the device.
func checkBroker(broker *wire.Broker) error {
	options, err := ClientOptions(broker, nil)
	if err != nil {
		return err
	}
	client, err := connect(context.Background(), options.SetClientID("fogsvd"+rand.Text()[:16]).SetCleanSession(true), broker)
	if err == nil {
		client.Disconnect(100)
	}
	return err
}

// subscriber acknowledges a message only once the device has stored it.
type subscriber struct {
	records *table.Records
	cursor  *wire.Cursor
	// labelled messages have an id, so two with one payload are one message.
	labelled bool
	messages chan mqtt.Message
	trouble  atomic.Pointer[string]
	stop     context.CancelFunc
	stopped  sync.WaitGroup
}

func subscribe(broker *wire.Broker, records *table.Records, cursor *wire.Cursor, labelled bool, device *identity.Identity) (Feed, error) {
	options, err := ClientOptions(broker, device)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &subscriber{records: records, cursor: cursor, labelled: labelled, messages: make(chan mqtt.Message, 256), stop: stop}
	options.SetDefaultPublishHandler(func(_ mqtt.Client, message mqtt.Message) {
		select {
		case s.messages <- message:
		case <-ctx.Done():
		}
	})
	s.stopped.Go(func() { s.stayConnected(ctx, *options, broker) })
	return s, nil
}

// stayConnected subscribes anew each time, since a broker may have lost the session.
func (s *subscriber) stayConnected(ctx context.Context, options mqtt.ClientOptions, broker *wire.Broker) {
	for wait := moment; ctx.Err() == nil; wait = min(2*wait, 5*time.Second) {
		lost := make(chan error, 1)
		client, err := connect(ctx, options.SetConnectionLostHandler(func(_ mqtt.Client, err error) { lost <- err }), broker)
		if err == nil {
			s.trouble.Store(new(""))
			select {
			case <-ctx.Done():
				client.Disconnect(100)
				return
			case err = <-lost:
				err, wait = fmt.Errorf("the connection to the broker %s was lost: %w", broker.GetUrl(), err), moment
			}
		}
		s.trouble.Store(new(err.Error()))
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
}

func (s *subscriber) Close() {
	s.stop()
	s.stopped.Wait()
}

func (s *subscriber) Next(ctx context.Context) (g Group) {
	for wait := time.After(moment); wait != nil; {
		select {
		case message := <-s.messages:
			if s.take(message, &g); len(g.acks) < cap(s.messages) {
				wait = time.After(time.Millisecond) // others in flight share this one's write to disk
			} else {
				wait = nil
			}
		case <-wait:
			wait = nil
		case <-ctx.Done():
			wait = nil
		}
	}
	if g.acks != nil {
		g.Cursor = proto.CloneOf(s.cursor)
	}
	if trouble := s.trouble.Load(); trouble != nil {
		g.Listening, g.Waiting = *trouble == "", *trouble
	}
	return g
}

// take drops what QoS 1 delivers twice, and the old message that a broker retains for newcomers.
func (s *subscriber) take(message mqtt.Message, g *Group) {
	g.acks = append(g.acks, message.Ack)
	sum := sha256.Sum256(append([]byte(message.Topic()+"\x00"), message.Payload()...))
	mark := binary.BigEndian.Uint64(sum[:])
	if !s.labelled {
		mark += uint64(message.MessageID())
	}
	if message.Retained() || (s.labelled || message.Duplicate()) && slices.Contains(s.cursor.GetRecent(), mark) {
		return
	}
	s.cursor.Recent = append(s.cursor.Recent[max(0, len(s.cursor.Recent)+1-recentMessages):], mark)
	s.cursor.Row++
	switch record, kept, err := s.records.Message(message.Payload(), s.cursor.GetRow()); {
	case err != nil:
		g.leaveOut(err)
	case kept:
		g.add(record)
	default:
		g.Bad++
	}
}
