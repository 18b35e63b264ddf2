package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// listening is how init reaches a broker.
type listening struct {
	while                                             time.Duration
	topic, username, clientID                         string
	passwordFile, authority, certificate, privateFile string
}

func (l *listening) register(flags *pflag.FlagSet) {
	flags.DurationVar(&l.while, "listen", 10*time.Second, "how long to listen to a broker")
	flags.StringVar(&l.topic, "topic", "", "the broker's topic, if --from has none")
	flags.StringVar(&l.username, "username", "", "the user at the broker")
	flags.StringVar(&l.passwordFile, "password-file", "", "a `FILE` with that user's password")
	flags.StringVar(&l.authority, "ca-file", "", "a `FILE` with the certificate of the broker's authority")
	flags.StringVar(&l.certificate, "cert-file", "", "a `FILE` with the client's certificate")
	flags.StringVar(&l.privateFile, "key-file", "", "a `FILE` with that certificate's key")
	flags.StringVar(&l.clientID, "client-id", "", "the client `ID`, if the broker allows only some")
}

// broker cuts the address by hand, since a topic's "#" is no fragment.
func (l *listening) broker(from string) (*wire.Broker, error) {
	scheme, rest, _ := strings.Cut(from, "://")
	host, topic, _ := strings.Cut(rest, "/")
	port := map[string]string{"mqtt": "1883", "mqtts": "8883"}[scheme]
	address, err := url.Parse(scheme + "://" + host)
	switch {
	case strings.Contains(host, "@"):
		return nil, errors.New("a broker's address is written to the job; move its user and password to --username and --password-file")
	case err != nil || port == "" || address.Hostname() == "":
		return nil, errors.New("--from takes files, or a broker such as mqtt://hub.local/tele/+/SENSOR")
	case l.passwordFile != "" && l.username == "":
		return nil, errors.New("MQTT sends no password without a user; pass --username too")
	case port == "1883" && l.authority+l.certificate+l.privateFile != "":
		return nil, errors.New("certificates are for TLS; begin the broker with mqtts://")
	}
	absolute := func(path string) string {
		if whole, err := filepath.Abs(path); err == nil && path != "" {
			return whole
		}
		return path
	}
	return &wire.Broker{
		Url: scheme + "://" + net.JoinHostPort(address.Hostname(), cmp.Or(address.Port(), port)), Topic: cmp.Or(l.topic, topic, "#"), Username: l.username, ClientId: l.clientID,
		PasswordFile: absolute(l.passwordFile), CaFile: absolute(l.authority), CertFile: absolute(l.certificate), KeyFile: absolute(l.privateFile),
	}, nil
}

func (c *cli) listen(ctx context.Context, f *initFlags) (err error) {
	if len(f.From) > 1 {
		return errors.New("--from takes one broker, and no files beside it")
	}
	if f.Broker, err = f.listening.broker(f.From[0]); err != nil {
		return err
	}
	c.say(fmt.Sprintf("Listening to %q on %s for %s.", f.Broker.GetTopic(), f.Broker.GetUrl(), f.listening.while))
	f.Heard, err = source.Listen(ctx, f.Broker, f.listening.while)
	return cmp.Or(err, ctx.Err())
}
