package spec

import (
	"fmt"
	"math"
	"net/url"
	"strings"
	"time"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"
	ctyjson "github.com/zclconf/go-cty/cty/json"
	"golang.org/x/net/http/httpguts"

	"github.com/fogsvd/fogsvd/internal/shared/message"
)

// Receiver is a notify block. What may hold a token is never saved.
type Receiver struct {
	// Kind is "mqtt", with a Broker, or "webhook".
	Kind   string  `json:"kind"`
	Broker *Broker `json:"mqtt,omitempty"`
	// Host is the part of the address that is shown.
	Host     string            `json:"host"`
	URL      string            `json:"-"`
	Headers  map[string]string `json:"-"`
	Template string            `json:"-"`
	CAFile   string            `json:"ca_file,omitempty"`
	Place    Place             `json:"-"`
	// After is how many records an episode must last, and Cooldown how close flags must be to belong to one. Zero is not set.
	After    int           `json:"after,omitempty"`
	Cooldown time.Duration `json:"cooldown_ns,omitempty"`
}

// The values of [Receiver.Kind].
const brokerReceiver, webhookReceiver = "mqtt", "webhook"

var notifyHeader = hcl.BlockHeaderSchema{Type: "notify", LabelNames: []string{"kind"}}

func (b block) receivers() (list []Receiver) {
	for _, child := range b.children.OfType("notify") {
		r := Receiver{Kind: child.Labels[0]}
		var own block
		switch r.Kind {
		case brokerReceiver:
			own = b.open(child, b.scope, "broker! topic! username password password_file ca_file cert_file key_file client_id template after cooldown")
			r.Broker = own.broker()
			if address, err := url.Parse(r.Broker.URL); err == nil {
				r.Host = address.Host
			}
			if strings.ContainsAny(r.Broker.Topic, "+#") {
				own.invalid("topic", "A message goes to one topic. Remove the + or #.")
			}
		case webhookReceiver:
			own = b.open(child, b.scope, "url! headers template ca_file after cooldown")
			own.webhook(&r)
		default:
			b.fail(child.LabelRanges[0].Ptr(), "Unknown kind of receiver", notOneOf(r.Kind, []string{brokerReceiver, webhookReceiver}))
			continue
		}
		r.Template, r.Place = own.template(), own.place
		r.After = own.integer("after", 0, 1, math.MaxInt32)
		r.Cooldown = own.duration("cooldown", 0)
		list = append(list, r)
	}
	return list
}

// Its errors quote no line, since that may hold a token.
func (b block) webhook(r *Receiver) {
	b.require("url")
	b.secrets = []string{"url", "headers"}
	r.URL, r.CAFile = b.word("url", ""), b.word("ca_file", "")
	where := fmt.Sprint(b.place.Of(""))
	if address, err := url.Parse(r.URL); err == nil && address.Host != "" && (address.Scheme == "http" || address.Scheme == "https") {
		r.Host = address.Host
	} else if r.URL != "" {
		b.fail(nil, "Invalid url", "In the notify block at "+where+`, write it as "https://host/path".`)
	}
	headers, ok := b.value("headers", cty.Map(cty.String))
	if !ok {
		return
	}
	r.Headers = map[string]string{}
	for name, value := range headers.AsValueMap() {
		if value.IsNull() || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value.AsString()) {
			b.fail(nil, "Invalid headers", "In the notify block at "+where+", a header has a name or a value that HTTP does not allow. Remove any space from the name, and any line break.")
			return
		}
		r.Headers[name] = value.AsString()
	}
}

// template is a text, or else a value that is sent as JSON.
func (b block) template() (template string) {
	b.secrets = []string{"template"}
	value, ok := b.value("template", cty.DynamicPseudoType)
	switch {
	case !ok:
		return ""
	case value.Type() == cty.String:
		template = value.AsString()
	default:
		encoded, _ := ctyjson.SimpleJSONValue{Value: value}.MarshalJSON()
		template = string(encoded)
	}
	if advice := message.CheckTemplate(template); advice != "" {
		b.fail(nil, "Invalid template", fmt.Sprintf("At %s. %s", b.place.Of("template"), advice))
	}
	return template
}
