package source

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// mosquitto is a real broker on loopback.
type mosquitto struct {
	*testing.T
	url       string
	publisher mqtt.Client
}

func newMosquitto(t *testing.T, settings string) *mosquitto {
	address := testenv.Broker(t, settings)
	publisher := mqtt.NewClient(mqtt.NewClientOptions().AddBroker(address).SetUsername("publisher").SetAutoReconnect(false))
	if token := publisher.Connect(); token.Wait() && token.Error() != nil {
		t.Fatal(token.Error())
	}
	return &mosquitto{T: t, url: "mqtt://" + address, publisher: publisher}
}

// publish takes lines of a topic, a tab and a payload.
func (m *mosquitto) publish(qos byte, lines string) {
	for line := range strings.Lines(lines) {
		topic, payload, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
		m.publisher.Publish(topic, qos, false, payload).Wait()
	}
}

func (m *mosquitto) reading(topic string, shape *wire.Shape, columns ...string) Reading {
	settings := &wire.Settings{}
	for _, name := range columns {
		settings.Columns = append(settings.Columns, &wire.Column{Name: name, Max: 9999, Decimals: 1})
	}
	return Reading{settings, &wire.Source{Kind: "mqtt", Shape: shape, Broker: &wire.Broker{Url: m.url, Topic: topic, Username: "device"}}, newDevice(m.T)}
}

// listener adds up what a feed gives.
type listener struct {
	*testing.T
	Feed
	sum    Group
	values []uint64
}

func (m *mosquitto) follow(r Reading, cursor *wire.Cursor) *listener {
	l := &listener{T: m.T, Feed: must(r.Follow(cursor, false))}
	m.Cleanup(l.Close)
	l.until(func() bool { return l.sum.Listening })
	return l
}

func (l *listener) until(done func() bool) {
	l.Helper()
	for deadline := time.Now().Add(10 * time.Second); !done(); {
		g := l.Next(l.Context())
		g.Acknowledge()
		for _, record := range g.Records {
			l.values = append(l.values, record.Values...)
		}
		g.Bad, g.Repeats, g.Volatile, g.Cursor = g.Bad+l.sum.Bad, g.Repeats+l.sum.Repeats, g.Volatile || l.sum.Volatile, cmp.Or(g.Cursor, l.sum.Cursor)
		if l.sum = g; time.Now().After(deadline) {
			l.Fatalf("got %v and %+v", l.values, l.sum)
		}
	}
}

func (l *listener) expect(values string, bad, repeats int64) {
	l.Helper()
	l.until(func() bool { return fmt.Sprint(l.values) == values && l.sum.Bad == bad && l.sum.Repeats == repeats })
}

func pairs(list ...string) (all []*wire.Shape_Pair) {
	for pair := range slices.Chunk(list, 2) {
		all = append(all, &wire.Shape_Pair{Name: pair[0], Value: pair[1]})
	}
	return all
}

func TestSharedMessages(t *testing.T) {
	dir, m := testenv.Shared(t, "cases/mqtt"), newMosquitto(t, "max_qos 0\n")
	for name, c := range map[string]struct {
		r       Reading
		want    string
		dropped int64
	}{
		"tasmota-nested":               {r: m.reading("tele/#", nil, "ENERGY.Power", "ENERGY.Voltage"), want: "[610 2310 640 2290]"},
		"ttn-qos0-nested":              {r: m.reading("v3/#", nil, "uplink_message.decoded_payload.temperature", "uplink_message.decoded_payload.humidity"), want: "[185 610]"},
		"esphome-value-per-topic":      {r: m.reading("node1/#", nil, "temperature", "humidity"), want: "[215 410 225 420]"},
		"z2m-boolean":                  {r: m.reading("zigbee2mqtt/+", nil, "temperature", "occupancy"), want: "[205 10 207 0]"},
		"rtl433-repeats-and-neighbour": {m.reading("rtl_433/#", &wire.Shape{Where: pairs("id", "7")}, "temperature_C", "humidity"), "[195 500]", 1},
	} {
		l := m.follow(c.r, nil)
		m.publish(0, string(must(os.ReadFile(filepath.Join(dir, name+".tsv")))))
		l.expect(c.want, c.dropped, c.dropped)
	}
}

func TestQoS0IsReadWithACautionAndASmallCursor(t *testing.T) {
	t.Parallel()
	m := newMosquitto(t, "max_qos 0\n")
	r := m.reading("s", nil, "a")
	r.Source.Id = "n"
	if found, err := new(Inspector).Inspect(r); err != nil || !slices.Equal(found.GetCautions(), []string{cautionGranted}) {
		t.Fatalf("got %v, %v", found, err)
	}
	l := m.follow(r, nil)
	for i := range 200 {
		m.publish(0, fmt.Sprintf("s\t{\"a\":1,\"n\":%d}", i))
	}
	l.until(func() bool { return len(l.values) == 200 })
	if !l.sum.Volatile || l.sum.Caution != cautionGranted || proto.Size(l.sum.Cursor) > 200 {
		t.Errorf("got %+v", l.sum)
	}
	m.publish(0, strings.Repeat("s\t{\"a\":1,\"n\":5}\n", 40))
	l.until(func() bool { return l.sum.Repeats == 40 && l.sum.Caution == cautionSteady })
}

func TestValuesThatComeApartSurviveARestart(t *testing.T) {
	t.Parallel()
	m := newMosquitto(t, "")
	r := m.reading("plug/power", &wire.Shape{Align: true, Rename: pairs("p", "plug/power", "t", "room/*.climate.temp")}, "p", "t")
	r.Source.Broker.MoreTopics = []string{"room/+"}
	l := m.follow(r, nil)
	m.publish(1, "plug/power\tON\n")
	l.until(func() bool { return l.sum.Cursor != nil })
	l.Close()
	m.publish(1, "room/1\t{\"climate\":{\"temp\":2}}\n")
	m.follow(r, l.sum.Cursor).expect("[10 20]", 0, 0)

	r.Source.Shape.EveryNs, r.Source.Shape.HoldNs, r.Device = int64(200*time.Millisecond), int64(time.Hour), newDevice(t)
	r.Settings.OnMissing = "skip"
	l = m.follow(r, nil)
	m.publish(1, "plug/power\t5\nroom/1\t{\"climate\":{\"temp\":2}}\n")
	l.until(func() bool { return len(l.values) == 2 })
	m.publish(1, "plug/power\t6\n")
	l.until(func() bool { return fmt.Sprint(l.values) == "[50 20 60 20]" })
}

func TestADeviceThatRejectsEverythingSaysWhy(t *testing.T) {
	t.Parallel()
	m := newMosquitto(t, "")
	for i, c := range [][2]string{
		{`{"ENERGY":{"a":4711,"b":1}}`, `it has no key "a". Did you mean "ENERGY.a"?`}, {`{"a":4711,"b":1}`, `in column "a", the value is outside the range`},
		{"{4711", "neither one JSON object"}, {"47.11", `none has a value for "b"`},
	} {
		topic := fmt.Sprint(i, "/a")
		l := m.follow(m.reading(topic, nil, "a", "b"), nil)
		m.publish(1, strings.Repeat(topic+"\t"+c[0]+"\n", 12))
		if l.until(func() bool { return strings.Contains(l.sum.Waiting, c[1]) }); strings.Contains(l.sum.Waiting+l.sum.LastBad, "47") {
			t.Errorf("it quotes a value: %+v", l.sum)
		}
		m.publish(1, topic+"\t"+`{"a":1,"b":2}`)
		l.until(func() bool { return l.sum.Waiting == "" && len(l.values) == 2 })
	}
}

func TestThePreflightLeavesTheQueueAndOldTopicsAreDropped(t *testing.T) {
	t.Parallel()
	m := newMosquitto(t, "use_username_as_clientid true\n")
	r := m.reading("old", nil, "a")
	m.follow(r, nil).Close()
	m.publish(1, "old\t{\"a\":1}")
	must(new(Inspector).Inspect(r))
	l := m.follow(r, nil)
	l.expect("[10]", 0, 0)
	l.Close()
	r.Source.Broker.Topic = "old/new"
	l = m.follow(r, l.sum.Cursor)
	m.publish(1, "old\t{\"a\":2}\nold/new\t{\"a\":3}\n")
	if l.expect("[30]", 0, 0); l.sum.Caution != cautionStray {
		t.Errorf("got %+v", l.sum)
	}
}

func TestASharedSubscriptionDealsEachMessageOnce(t *testing.T) {
	t.Parallel()
	m := newMosquitto(t, "")
	first, second := m.follow(m.reading("$share/g/s/+", nil, "a"), nil), m.follow(m.reading("$share/g/s/+", nil, "a"), nil)
	must(new(Inspector).Inspect(m.reading("$share/g/s/+", nil, "a")))
	m.publish(1, strings.Repeat("s/1\t{\"a\":1}\n", 4))
	first.expect("[10 10]", 0, 0)
	second.expect("[10 10]", 0, 0)
}

// certify writes a self-signed certificate and its key to one file.
func certify(t *testing.T, addresses ...net.IP) string {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "127.0.0.1"}, IPAddresses: addresses, NotAfter: time.Now().Add(time.Hour), NotBefore: time.Now().Add(-time.Hour), IsCA: true, BasicConstraintsValid: true}
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))})
	return plain.Write(t, filepath.Join(t.TempDir(), "pair.pem"), string(certificate)+string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))})))
}

func TestCertificates(t *testing.T) {
	t.Parallel()
	server, bare, client := certify(t, net.IPv4(127, 0, 0, 1)), certify(t), certify(t)
	good, old := testenv.FreePort(t), testenv.FreePort(t)
	listener := func(address, pair string) string {
		return fmt.Sprintf("listener %s 127.0.0.1\ncertfile %s\nkeyfile %[2]s\ncafile %s\nrequire_certificate true\n", strings.TrimPrefix(address, "127.0.0.1:"), pair, client)
	}
	m := newMosquitto(t, listener(good, server)+listener(old, bare))
	r := m.reading("s", nil, "a")
	for want, broker := range map[string]*wire.Broker{
		"cert_file": {Url: "mqtts://" + good, CaFile: server}, "subjectAltName=IP:127.0.0.1": {Url: "mqtts://" + old, CaFile: bare}, "set ca_file": {Url: "mqtts://" + good},
	} {
		broker.Topic, r.Source.Broker = "s", broker
		if _, err := new(Inspector).Inspect(r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	r.Source.Broker = &wire.Broker{Url: "mqtts://" + good, Topic: "s", CaFile: server, CertFile: client, KeyFile: client}
	l := m.follow(r, nil)
	m.publish(1, "s\t{\"a\":7}")
	l.expect("[70]", 0, 0)
}

func TestADeviceSaysThatItsSessionWasLost(t *testing.T) {
	t.Parallel()
	m := newMosquitto(t, "")
	r := m.reading("t", nil, "a")
	l := m.follow(r, nil)
	m.publish(1, "t\t{\"a\":1}")
	l.expect("[10]", 0, 0)
	l.Close()
	cursor := l.sum.Cursor
	l = m.follow(r, cursor)
	if l.sum.Caution != "" {
		t.Errorf("with its session kept, the device says %q", l.sum.Caution)
	}
	l.Close()
	endSession(must(ClientOptions(r.Source.GetBroker(), r.Device)))
	if l = m.follow(r, cursor); l.sum.Caution != cautionLost {
		t.Errorf("with its session gone, the device says %q", l.sum.Caution)
	}
}
