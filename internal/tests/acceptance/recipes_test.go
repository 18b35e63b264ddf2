package acceptance

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

const recipeJob = `
fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "d" {
%s}
job "recipe" {
  protocol    = "sealed"
  normalize   = "center"
  min_devices = 1
  min_records = 2
  %s
  columns {
    names    = [%s]
    min      = 0
    max      = 2000
    decimals = 2
  }
}
`

// recipe returns the data and the source block under a heading of the docs.
func recipe(t *testing.T, page, heading string) (data, block string) {
	content, _ := os.ReadFile(filepath.Join(testenv.Root(t), "docs", page))
	found := regexp.MustCompile("(?s)## " + heading + "\n.*?```text\n(.*?)```.*?```hcl\n(.*?)```").FindStringSubmatch(string(content))
	if found == nil {
		t.Fatalf("%s has no recipe for %s", page, heading)
	}
	return found[1], found[2]
}

func (b *broker) publishLines(lines string) {
	for line := range strings.Lines(lines) {
		topic, payload, _ := strings.Cut(strings.TrimSpace(line), " ")
		b.publisher.Publish(topic, 0, false, payload).Wait()
	}
}

func TestTheRecipesForBrokers(t *testing.T) {
	testenv.Long(t)
	b := newBroker(t)
	t.Parallel()
	for heading, want := range map[string]struct {
		columns string
		means   []float64
	}{
		"Tasmota":          {`"power", "voltage"`, []float64{901, 230}},
		"ESPHome":          {`"temperature", "humidity"`, []float64{17.5, 57}},
		"Zigbee2MQTT":      {`"light", "present"`, []float64{100, 0.5}},
		"The Things Stack": {`"soil", "temperature"`, []float64{32, 10}},
	} {
		t.Run(heading, func(t *testing.T) {
			u := newUser(t)
			messages, block := recipe(t, "mqtt.md", heading)
			block = regexp.MustCompile(`broker = .*`).ReplaceAllLiteralString(block,
				fmt.Sprintf("broker = \"mqtt://%s\"\nusername = \"sensor\"\npassword = %q\nsample = \"sample.txt\"", b.open, brokerPassword))
			plain.Write(t, filepath.Join(u.dir, "sample.txt"), messages)
			plain.Write(t, filepath.Join(u.dir, "job.hcl"), fmt.Sprintf(recipeJob, block, "window { records = 2 }", want.columns))
			if u.apply(".", "--dry-run"); !floats.EqualApprox(u.result().Means, want.means, 1e-9) {
				t.Errorf("a dry run has the means %v", u.result().Means)
			}
			u.apply(".")
			watch := u.start("watch", "--json")
			b.publishLines(messages)
			if got := watch.window(1); !floats.EqualApprox(got.Means, want.means, 1e-9) {
				t.Errorf("got the means %v", got.Means)
			}
		})
	}
}

func TestTheRecipeForHomeAssistant(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	history, block := recipe(t, "shapes.md", "Home Assistant")
	plain.Write(t, filepath.Join(u.dir, "history.csv"), history)
	plain.Write(t, filepath.Join(u.dir, "job.hcl"), fmt.Sprintf(recipeJob, block, "", `"temperature", "humidity"`))
	if u.apply("."); !floats.EqualApprox(u.result().Means, []float64{21, 48}, 1e-9) {
		t.Errorf("got the means %v", u.result().Means)
	}
}

func TestInitListensToABroker(t *testing.T) {
	testenv.Long(t)
	b := newBroker(t)
	t.Parallel()
	u := newUser(t)
	b.publisher.Publish("tele/kettle/SENSOR", 1, true, `{"ENERGY":{"Total":3.2,"Power":1800,"Voltage":228}}`).Wait()
	plain.Write(t, filepath.Join(u.dir, "password"), brokerPassword+"\n")
	login := []string{"--listen", "500ms", "--username", "sensor", "--password-file", "password", "--protocol", "sealed"}
	says(t, u.exits(1, append([]string{"init", "--from", "mqtt://" + b.open + "/nothing/#"}, login...)...), "no message with numbers", "--listen")
	says(t, u.exits(0, append([]string{"init", "--from", "mqtt://" + b.open + "/tele/#"}, login...)...), "a running total", "ENERGY.Power", "wide guesses")
	u.apply(".")
	watch := u.start("watch", "--json")
	b.publishLines(strings.Repeat(`tele/kettle/SENSOR {"ENERGY":{"Power":1,"Voltage":230}}`+"\n"+`tele/kettle/SENSOR {"ENERGY":{"Power":2999,"Voltage":220}}`+"\n", 50))
	if got := watch.window(1); !floats.EqualApprox(got.Means, []float64{1500, 225}, 1e-9) {
		t.Errorf("got the means %v", got.Means)
	}
}
