package notify

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

func TestAWebhookGetsItsHostHeaderAndItsKindOfBody(t *testing.T) {
	requests := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		requests <- fmt.Sprintf("%s; %s; %s", r.Host, r.Header.Get("Content-Type"), body)
	}))
	defer server.Close()
	for template, want := range map[string]string{
		"[{{job}}] {{device}}":        `text/plain; charset=utf-8; [plant] d["a"]`,
		"[{{job}}]":                   "text/plain; charset=utf-8; [plant]",
		`[{{records}}, "{{device}}"]`: `application/json; [0, "d[\"a\"]"]`,
		`[{"d": "{{device}}"}]`:       `application/json; [{"d": "d[\"a\"]"}]`,
	} {
		if advice := message.CheckTemplate(template); advice != "" {
			t.Errorf("%s is refused: %s", template, advice)
		}
		to := &wire.Receiver{Url: server.URL, Headers: map[string]string{"host": "hooks.example"}, Template: template}
		if err := (Sender{Job: "plant", Device: `d["a"]`}).Send(t.Context(), to, &wire.Message{}); err != nil {
			t.Fatal(err)
		}
		if got := <-requests; got != "hooks.example; "+want {
			t.Errorf("%s gives %s", template, got)
		}
	}
}

func TestRetryAfterIsReadInBothFormsAndBounded(t *testing.T) {
	header := http.Header{"Date": {"Thu, 01 Jan 2026 12:00:00 GMT"}}
	for asked, want := range map[string]time.Duration{
		"30": 30 * time.Second, "1.5": 1500 * time.Millisecond, "1e300": LongestWait, "": 0, "-4": 0, "NaN": 0, "soon": 0,
		"Thu, 01 Jan 2026 12:02:00 GMT": 2 * time.Minute, "Thu, 01 Jan 2026 11:00:00 GMT": 0, "Fri, 02 Jan 2026 12:00:00 GMT": LongestWait,
	} {
		header.Set("Retry-After", asked)
		if got := retryAfter(header, time.Unix(0, 0)); got != want {
			t.Errorf("%q gives %v, want %v", asked, got, want)
		}
	}
}

func TestAnAlertLeavesTheSourcesSessionWhole(t *testing.T) {
	for name, c := range map[string]struct{ setting, clientID string }{
		"the same client_id":       {clientID: "pump"},
		"use_username_as_clientid": {setting: "use_username_as_clientid true"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := "mqtt://" + testenv.Broker(t, c.setting)
			done := func(token mqtt.Token) {
				t.Helper()
				if token.Wait(); token.Error() != nil {
					t.Fatal(token.Error())
				}
			}
			const readings = 5
			arrived := make(chan byte, 2*readings)
			connect := func(id string) (client mqtt.Client, hadSession bool) {
				options := mqtt.NewClientOptions().AddBroker(url).SetClientID(id).SetUsername(id).SetCleanSession(false).SetAutoReconnect(false)
				client = mqtt.NewClient(options.SetDefaultPublishHandler(func(_ mqtt.Client, m mqtt.Message) { arrived <- m.Payload()[0] }))
				token := client.Connect()
				done(token)
				t.Cleanup(func() { client.Disconnect(0) })
				return client, token.(*mqtt.ConnectToken).SessionPresent()
			}
			device, _ := connect("pump")
			done(device.Subscribe("readings", 1, nil))
			device.Disconnect(1000)
			sensor, _ := connect("sensor")
			for i := range byte(readings) {
				done(sensor.Publish("readings", 1, false, []byte{i}))
			}

			key, _ := identity.New()
			to := &wire.Receiver{Broker: &wire.Broker{Url: url, Topic: "alerts", Username: "pump", ClientId: c.clientID}}
			if err := (Sender{Identity: key}).Send(t.Context(), to, &wire.Message{}); err != nil {
				t.Fatal(err)
			}
			if _, hadSession := connect("pump"); !hadSession {
				t.Fatal("the alert has ended the session")
			}
			done(sensor.Publish("readings", 1, false, []byte{readings}))
			for want := range byte(readings + 1) {
				if got := <-arrived; got != want {
					t.Fatalf("reading %d has come in place of %d", got, want)
				}
			}
		})
	}
}
