package acceptance

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

const brokerPassword = "correct-horse-battery"

// broker is a real Mosquitto. Devices reach it by TLS, and the test's publisher without.
type broker struct {
	t              *testing.T
	dir, open, tls string
	process        *exec.Cmd
	publisher      mqtt.Client
}

func newBroker(t *testing.T) *broker {
	testenv.Need(t, false, "mosquitto", "mosquitto_passwd")
	b := &broker{t: t, dir: t.TempDir(), open: testenv.FreePort(t), tls: testenv.FreePort(t)}
	lender := httptest.NewTLSServer(nil) // of a certificate for 127.0.0.1
	lender.Close()
	key, _ := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	plain.Write(t, filepath.Join(b.dir, "key.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	plain.Write(t, filepath.Join(b.dir, "ca.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw})))
	if output, err := exec.CommandContext(t.Context(), "mosquitto_passwd", "-b", "-c", filepath.Join(b.dir, "passwords"), "sensor", brokerPassword).CombinedOutput(); err != nil {
		t.Fatal(err, string(output))
	}
	listener := func(address string) string {
		return "listener " + strings.TrimPrefix(address, "127.0.0.1:") + " 127.0.0.1\n"
	}
	plain.Write(t, filepath.Join(b.dir, "conf"), fmt.Sprintf("user root\npersistence true\npersistence_location %s/\npassword_file %[1]s/passwords\n%s%scertfile %[1]s/ca.pem\nkeyfile %[1]s/key.pem\n",
		b.dir, listener(b.open), listener(b.tls)))
	b.start()
	t.Cleanup(b.stop)
	return b
}

func (b *broker) start() {
	b.process = exec.CommandContext(context.Background(), "mosquitto", "-c", filepath.Join(b.dir, "conf"))
	if err := b.process.Start(); err != nil {
		b.t.Fatal(err)
	}
	eventually(b.t, "the broker", func() bool {
		b.publisher = mqtt.NewClient(mqtt.NewClientOptions().AddBroker(b.open).SetUsername("sensor").SetPassword(brokerPassword).SetAutoReconnect(false))
		token := b.publisher.Connect()
		return token.Wait() && token.Error() == nil
	})
}

func (b *broker) stop() {
	b.publisher.Disconnect(100)
	_ = b.process.Process.Signal(syscall.SIGTERM)
	_ = b.process.Wait()
}

func (b *broker) publish(device int, payload string, retained bool) {
	if token := b.publisher.Publish(fmt.Sprint("room/", device), 1, retained, payload); token.Wait() && token.Error() != nil {
		b.t.Fatal(token.Error())
	}
}

const subscribed = `
variable "password" { sensitive = true }
fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "d" {
  count = 4
  source "mqtt" {
    broker   = "mqtts://%s"
    ca_file  = "%s/ca.pem"
    topic    = "room/${count.index}"
    username = "sensor"
    password = var.password
  }
}
job "rooms" {
  protocol  = "sealed"
  normalize = "center"
  window {
    records = 96
    panes   = 2
  }
  columns {
    names    = ["temperature", "humidity", "light", "co2"]
    min      = 0
    max      = 5000
    decimals = 3
  }
}
`

// readings are the public occupancy data if it is at hand, and else synthetic.
func readings(t *testing.T, count int) *mat.Dense {
	table := plain.Random(rand.New(rand.NewPCG(2, 5)), count, 4, 0, 5e6, 3).Normalized("none")
	t.Run("on the occupancy data", func(t *testing.T) {
		table = plain.Numbers(t, plain.ReadCSV(t, testenv.Shared(t, "data/occupancy/datatest.txt"), ',')[1:count+1], 2, 6)
	})
	table.Apply(func(_, _ int, value float64) float64 { return math.Round(value*1000) / 1000 }, table)
	return table
}

func TestEveryWindowOverMosquitto(t *testing.T) {
	testenv.Long(t)
	b := newBroker(t)
	t.Parallel()
	// The value is too long to turn up by chance among the digits of times and results.
	const rounds, refused = 8, "47110815471108"
	u, table, given := newUser(t), readings(t, rounds*96), map[string][][]float64{}
	plain.Write(t, filepath.Join(u.dir, "job.hcl"), fmt.Sprintf(subscribed, b.tls, b.dir))
	b.publish(0, `{"temperature": 1, "humidity": 1, "light": 1, "co2": 1}`, true) // an old reading, which is no new record
	says(t, u.exits(1, u.applyArgs(".", "--var", "password=wrong")...), "not Authorized", "check broker, username, password")
	said := u.exits(0, "plan", "--var", "password="+brokerPassword, "--out", "saved", "--json")
	says(t, u.exits(1, "apply", "saved"), "holds no password")
	said += u.exits(0, "apply", "saved", "--var", "password="+brokerPassword)
	watch := u.start("watch", "--json")
	publish := func(from, to int) {
		for i := from; i < to; i++ {
			r, name := table.RawRowView(i), fmt.Sprintf("d[%d]", i%4)
			given[name] = append(given[name], r)
			b.publish(i%4, fmt.Sprintf(`{"CO2": %g, "Temperature": "%g", "room": "lab", "Humidity": %g, "Light": %g}`, r[3], r[0], r[1], r[2]), false)
		}
	}
	for round := range rounds {
		first := 96 * round
		switch round {
		case 1:
			for _, bad := range []string{"not JSON " + refused, `{"temperature": 4711}`, `{"temperature": ` + refused + `, "humidity": 1, "light": 1, "co2": 1}`, "", "\xff\x1b[2J"} {
				b.publish(1, bad, false)
			}
		case 3:
			// The device gets these messages only once the broker is gone, so it cannot
			// acknowledge them, and is sent them again.
			u.signal("d-2", syscall.SIGSTOP)
			publish(first, first+40)
			b.stop()
			u.signal("d-2", syscall.SIGCONT)
			eventually(t, "the outage to show", func() bool { return strings.Contains(watch.output.String(), `"health":"stalled","reason":"the `) })
			b.start()
			first += 40
		case 5:
			u.signal("d-3", syscall.SIGKILL)
		}
		if publish(first, 96*(round+1)); round == 5 {
			said += u.apply(".", "--var", "password="+brokerPassword)
		}
		window := watch.window(int64(round + 1))
		checkWindow(t, window, given, int64(min(round+1, 2)*96))
		if d := window.Included[2]; d.First-1+d.Records != int64(24*(round+1)) {
			t.Fatalf("after round %d, %s has sent %d records", round+1, d.Name, d.First-1+d.Records)
		}
	}
	u.exits(0, "output", "--output", u.output)
	if said += watch.output.String() + u.exits(0, "status") + u.exits(0, "logs", "d[1]"); u.result().Skipped != 5 {
		t.Errorf("%d bad messages were counted", u.result().Skipped)
	}
	for _, secret := range []string{brokerPassword, refused} {
		if before, _, found := strings.Cut(said, secret); found {
			t.Errorf("the output has %s after %q", secret, before[max(0, len(before)-200):])
		}
	}
	_ = filepath.WalkDir(u.dir, func(path string, _ fs.DirEntry, _ error) error {
		if content, _ := os.ReadFile(path); bytes.Contains(content, []byte(brokerPassword)) {
			t.Errorf("%s has the password", path)
		}
		return nil
	})
	u.exits(0, "destroy", "--auto-approve")
}
