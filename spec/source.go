package spec

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/hcl/v2"

	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

func (b block) source() *Source {
	child := b.child("source")
	if child == nil {
		b.fail(b.place.Of(""), "Missing source block", `A device needs records. Add a block such as source "csv" { path = "readings.csv" }.`)
		return nil
	}
	kind := child.Labels[0]
	traits := kinds.Named(kind)
	if traits.OwnersChoice {
		b = b.open(child, b.scope, traits.Attributes)
		b.require("name")
		return &Source{Kind: kind, Offer: b.word("name", ""), Sample: b.word("sample", ""), Shard: 1, Shards: 1, Header: true, Place: b.place}
	}
	if names := slices.Sorted(slices.Values(kinds.Names())); !slices.Contains(names, kind) {
		b.fail(child.LabelRanges[0].Ptr(), "Unknown kind of source", notOneOf(kind, names))
		return nil
	}
	var children []hcl.BlockHeaderSchema
	if traits.Gathers {
		children = []hcl.BlockHeaderSchema{{Type: "pivot"}, {Type: "align"}}
	}
	b = b.open(child, b.scope, traits.Attributes, children...)
	b.require("path")
	s := &Source{
		Kind: kind, Place: b.place, Path: b.word("path", ""), Sample: b.word("sample", ""), ID: b.word("id", ""),
		Header: b.bool("header", true), Decimal: b.choice("decimal", "", ".", ","),
		Separator: b.word("separator", ""), Encoding: b.word("encoding", ""),
		Follow: b.bool("follow", false), Score: b.word("score", ""), Calibrate: b.word("calibrate", ""),
		Sheet: b.word("sheet", ""), Table: b.word("table", ""), Query: b.word("query", ""),
	}
	if s.Table != "" && s.Query != "" {
		b.invalid("query", "There is a table too. Remove one of the two.")
	}
	s.Shard, s.Shards = b.shard()
	if b.has("row_names") {
		s.RowNames = new(b.bool("row_names", false))
		if *s.RowNames && !s.Header {
			b.invalid("row_names", "Row names are the field that the header lacks. Remove row_names, or header = false.")
		}
	}
	if traits.Takes("broker") {
		s.Broker = b.subscription()
	}
	if traits.Takes("rate") {
		b.sensor(s)
	}
	if traits.Takes("rating") {
		s.User, s.Item, s.Rating = b.word("user", "user"), b.word("item", "item"), b.word("rating", "rating")
		if s.User == s.Item || s.User == s.Rating || s.Item == s.Rating {
			b.invalid("item", "user, item and rating must name three different columns.")
		}
	}
	if len(s.Separator) > 1 && s.Separator != table.Colons || strings.ContainsAny(s.Separator, "\"\r\n0123456789.+-") {
		b.invalid("separator", `It must be one character that is not part of a number, such as ",", ";", "\t" or " ", or else "::".`)
	}
	if s.Encoding != "" && !table.KnownEncoding(s.Encoding) {
		b.invalid("encoding", `Name an encoding such as "utf-8", "windows-1252" or "shift_jis".`)
	}
	b.times(s)
	s.Shape = b.shape(s)
	b.checkTimes(s)
	if s.ID != "" && !s.Header && !strings.HasPrefix(s.ID, "column") && !b.has("rename") {
		b.invalid("id", `An id column is found by its name in the header. Remove id, or header = false, or name it by its place, such as "column1".`)
	}
	return s
}

func (b block) shard() (shard, shards int64) {
	first, second, _ := strings.Cut(b.string("shard", "1/1"), "/")
	shard, _ = strconv.ParseInt(strings.TrimSpace(first), 10, 32)
	shards, _ = strconv.ParseInt(strings.TrimSpace(second), 10, 32)
	if shard < 1 || shard > shards {
		b.invalid("shard", `Write it as "i/n" with i from 1 to n, such as "${count.index + 1}/6".`)
	}
	return shard, shards
}

func (b block) sensor(s *Source) {
	s.Rate = b.number("rate", 10)
	s.FaultEvery = b.duration("fault_every", 0)
	if s.Rate <= 0 || s.Rate > 1e5 {
		b.invalid("rate", "It is in records a second, above 0 and at most 100,000.")
	}
}

func (b block) broker() *Broker { return b.brokerFor(b.word("topic", "")) }

// subscription is a broker with one topic filter, or a list of them.
func (b block) subscription() *Broker {
	var topics []string
	if attribute, ok := b.place.attributes["topic"]; ok && isList(b.evaluate(attribute.Expr, b.scope)) {
		if topics = b.strings("topic"); len(topics) == 0 || slices.Contains(topics, "") {
			b.invalid("topic", "List at least one topic, and no empty one.")
		}
	}
	if len(topics) == 0 {
		topics = []string{b.word("topic", "")}
	}
	broker := b.brokerFor(topics[0])
	if len(topics) > 1 {
		broker.MoreTopics = new(topics[1:])
	}
	for _, topic := range topics {
		if problem := checkFilter(topic); problem != "" && topic != "" {
			b.invalid("topic", problem)
		}
	}
	return broker
}

// checkFilter holds a topic filter to sections 4.7 and 4.8 of MQTT 5, which brokers apply to older clients too.
func checkFilter(topic string) (problem string) {
	filter := kinds.Unshared(topic)
	if group := strings.TrimSuffix(topic, filter); filter == "" || group == "$share//" || strings.ContainsAny(group, "+#") {
		return `Write a shared subscription as "$share/GROUP/TOPIC".`
	}
	if strings.HasPrefix(filter, table.Sparkplug) {
		return "This is a topic of Sparkplug B, whose payloads fogsvd does not decode. Have the gateway publish JSON on another topic."
	}
	levels := strings.Split(filter, "/")
	for i, level := range levels {
		if len(level) > 1 && strings.ContainsAny(level, "+#") || level == "#" && i < len(levels)-1 {
			return `A "+" stands for one whole level, and a "#" for all the last ones, as in "tele/+/SENSOR" and "home/#".`
		}
	}
	return ""
}

func (b block) brokerFor(topic string) *Broker {
	b.require("broker", "topic")
	b.secrets = []string{"password"}
	broker := &Broker{
		URL: b.word("broker", ""), Topic: topic, Username: b.word("username", ""), Password: b.string("password", ""),
		PasswordFile: b.word("password_file", ""), CAFile: b.word("ca_file", ""), ClientID: b.word("client_id", ""),
		CertFile: b.word("cert_file", ""), KeyFile: b.word("key_file", ""),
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
	case broker.CertFile != "" && port == "1883":
		b.invalid("cert_file", `It is for TLS. Begin the broker with "mqtts://".`)
	case address.Port() == "":
		broker.URL = address.Scheme + "://" + address.Host + ":" + port
	}
	if broker.HasPassword = broker.Password != ""; (broker.HasPassword || broker.PasswordFile != "") && broker.Username == "" {
		b.fail(b.place.Of(""), "A password needs a username", "MQTT sends no password without one. Set username.")
	}
	if broker.KeyFile != "" && broker.CertFile == "" {
		b.invalid("key_file", "It is the key of a client certificate. Set cert_file too.")
	}
	if broker.HasPassword && broker.PasswordFile != "" {
		b.invalid("password_file", "There is a password too. Remove one of the two.")
	}
	return broker
}
