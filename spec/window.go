package spec

import (
	"math"
	"net/url"
	"strings"
	"time"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"
)

// window reads the block that makes a job live, and checks that the rest suits it.
func (b block) window(job *Job) {
	if source := b.child("window"); source != nil {
		w := b.open(source, b.scope, "every records panes")
		job.Window = &Window{Every: w.duration("every", 0), Records: int64(w.integer("records", 0, 1, math.MaxInt32)), Panes: w.integer("panes", 1, 1, 1000)}
		switch {
		case !w.has("every") && !w.has("records"):
			b.fail(w.place.Of(""), "A window needs a length", `Say when a pane closes: every = "1m", records = 1000, or both for whichever comes first.`)
		case job.Window.Every != 0 && job.Window.Every < 100*time.Millisecond:
			w.invalid("every", `It must be "100ms" or longer.`)
		}
		if job.App != AppSVD && job.App != AppAnomaly || job.ReleaseRecords {
			b.fail(w.place.Of(""), "This job cannot be live", `Live jobs keep no shares to project. Use app "anomaly", or "svd" without release_records, or remove the window.`)
		}
		if job.Protocol == ProtocolPaper {
			b.invalid("protocol", `Protocol paper must know its N beforehand, so it cannot be live. Use "paillier" or "sealed".`)
		}
	}
	for _, node := range job.Nodes {
		switch source := node.Source; {
		case source == nil || source.Kind == SourceRatings:
		case job.Window == nil && source.Endless():
			b.fail(source.Place.Of("follow"), "A source with no end needs a window", `Add a block such as window { every = "1m" } to the job, or read a file once.`)
		case job.Window != nil && !source.Endless():
			b.fail(source.Place.Of(""), "A live job needs sources that go on", "Set follow = true, or remove the job's window block.")
		case job.Window != nil && source.Score != "":
			b.fail(source.Place.Of("score"), "Invalid score", "A live job scores each record as it arrives. Remove this line.")
		}
	}
}

func (b block) sensor(s *Source) {
	if s.Rate, s.FaultEvery = 10, b.duration("fault_every", 0); b.has("rate") {
		value, ok := b.value("rate", cty.Number)
		if ok {
			s.Rate, _ = value.AsBigFloat().Float64()
		}
		if s.Rate <= 0 || s.Rate > 1e5 {
			b.invalid("rate", "It is in records a second, above 0 and at most 100,000.")
		}
	}
}

func (b block) broker() *Broker {
	b.require("broker", "topic")
	b.secrets = []string{"password"}
	broker := &Broker{
		URL: b.word("broker", ""), Topic: b.word("topic", ""), Username: b.word("username", ""), Password: b.string("password", ""),
		PasswordFile: b.word("password_file", ""), CAFile: b.word("ca_file", ""), ClientID: b.word("client_id", ""),
	}
	address, err := url.Parse(broker.URL)
	if err != nil {
		address = &url.URL{}
	}
	port := map[string]string{"mqtt": "1883", "tcp": "1883", "mqtts": "8883", "ssl": "8883", "tls": "8883"}[address.Scheme]
	switch {
	case broker.URL == "":
	case strings.Contains(broker.URL, "@"):
		// The line is not quoted, since it may hold a password.
		b.fail(nil, "Invalid broker", "A broker's address is shown in plans. Move its user and password to username and password.")
	case port == "" || address.Hostname() == "":
		b.invalid("broker", `Write it as "mqtt://host:1883", or "mqtts://host:8883" for TLS.`)
	case broker.CAFile != "" && port == "1883":
		b.invalid("ca_file", `It is for TLS. Begin the broker with "mqtts://".`)
	case address.Port() == "":
		broker.URL = address.Scheme + "://" + address.Host + ":" + port
	}
	if broker.HasPassword = broker.Password != ""; (broker.HasPassword || broker.PasswordFile != "") && broker.Username == "" {
		b.fail(b.place.Of(""), "A password needs a username", "MQTT sends no password without one. Set username.")
	}
	if broker.HasPassword && broker.PasswordFile != "" {
		b.invalid("password_file", "There is a password too. Remove one of the two.")
	}
	return broker
}

var windowHeader = hcl.BlockHeaderSchema{Type: "window"}
