package spec

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/fogsvd/fogsvd/internal/node/table"
)

var sourceAttributes = map[string]string{
	SourceCSV:       "path! sample shard id header row_names separator decimal encoding score follow",
	SourceJSONL:     "path! sample shard id score follow",
	SourceMQTT:      "broker! topic! username password password_file ca_file client_id id sample",
	SourceSynthetic: "rate fault_every",
	SourceRatings:   "path! sample shard user item rating row_names separator decimal encoding",
}

func (b block) source() *Source {
	source := b.child("source")
	if source == nil {
		b.fail(b.place.Of(""), "Missing source block", `A device needs records. Add a block such as source "csv" { path = "readings.csv" }.`)
		return nil
	}
	kind := source.Labels[0]
	if kinds := slices.Sorted(maps.Keys(sourceAttributes)); !slices.Contains(kinds, kind) {
		b.fail(source.LabelRanges[0].Ptr(), "Unknown kind of source", notOneOf(kind, kinds))
		return nil
	}
	b = b.open(source, b.scope, sourceAttributes[kind])
	b.require("path")
	s := &Source{
		Kind: kind, Place: b.place, Path: b.word("path", ""), Sample: b.word("sample", ""), ID: b.word("id", ""),
		Header: b.bool("header", true), Decimal: b.choice("decimal", "", ".", ","),
		Separator: b.word("separator", ""), Encoding: b.word("encoding", ""),
	}
	if s.Shard, s.Shards = b.shard(); b.has("row_names") {
		if s.RowNames = new(b.bool("row_names", false)); *s.RowNames && !s.Header {
			b.invalid("row_names", "Row names are the field that the header lacks. Remove row_names, or header = false.")
		}
	}
	switch s.Follow = b.bool("follow", false); kind {
	case SourceMQTT:
		s.Broker = b.broker()
	case SourceSynthetic:
		b.sensor(s)
	}
	if s.Score = b.word("score", ""); kind == SourceRatings {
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
