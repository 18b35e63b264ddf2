package spec

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

func (b block) source() *Source {
	child := b.child("source")
	if child == nil {
		b.fail(b.place.Of(""), "Missing source block", `A device needs records. Add a block such as source "csv" { path = "readings.csv" }.`)
		return nil
	}
	kind := child.Labels[0]
	if kind == SourceOffered {
		b = b.open(child, b.scope, "name! sample")
		b.require("name")
		return &Source{Kind: kind, Offer: b.word("name", ""), Sample: b.word("sample", ""), Shard: 1, Shards: 1, Header: true, Place: b.place}
	}
	if kinds := slices.Sorted(slices.Values(append(source.Names(), SourceOffered))); !slices.Contains(kinds, kind) {
		b.fail(child.LabelRanges[0].Ptr(), "Unknown kind of source", notOneOf(kind, kinds))
		return nil
	}
	attributes := source.Named(kind).Traits().Attributes
	takes := func(name string) bool {
		return slices.Contains(strings.Fields(strings.ReplaceAll(attributes, "!", "")), name)
	}
	b = b.open(child, b.scope, attributes)
	b.require("path")
	s := &Source{
		Kind: kind, Place: b.place, Path: b.word("path", ""), Sample: b.word("sample", ""), ID: b.word("id", ""),
		Header: b.bool("header", true), Decimal: b.choice("decimal", "", ".", ","),
		Separator: b.word("separator", ""), Encoding: b.word("encoding", ""),
		Follow: b.bool("follow", false), Score: b.word("score", ""), Calibrate: b.word("calibrate", ""),
	}
	s.Shard, s.Shards = b.shard()
	if b.has("row_names") {
		s.RowNames = new(b.bool("row_names", false))
		if *s.RowNames && !s.Header {
			b.invalid("row_names", "Row names are the field that the header lacks. Remove row_names, or header = false.")
		}
	}
	if takes("broker") {
		s.Broker = b.broker()
	}
	if takes("rate") {
		b.sensor(s)
	}
	if takes("rating") {
		s.User, s.Item, s.Rating = b.word("user", "user"), b.word("item", "item"), b.word("rating", "rating")
		if s.User == s.Item || s.User == s.Rating || s.Item == s.Rating {
			b.invalid("item", "user, item and rating must name three different columns.")
		}
	}
	if len(s.Separator) > 1 || strings.ContainsAny(s.Separator, "\"\r\n0123456789.+-") {
		b.invalid("separator", `It must be one character that is not part of a number, such as ",", ";", "\t" or " ".`)
	}
	if s.Encoding != "" && !table.KnownEncoding(s.Encoding) {
		b.invalid("encoding", `Name an encoding such as "utf-8", "windows-1252" or "shift_jis".`)
	}
	if s.ID != "" && !s.Header {
		b.invalid("id", "An id column is found by its name in the header. Remove id, or header = false.")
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
