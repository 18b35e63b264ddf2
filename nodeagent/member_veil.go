package nodeagent

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"log/slog"
	"slices"
	"strings"

	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/outbox"
	"github.com/fogsvd/fogsvd/internal/node/preflight"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// What a member keeps from the operator: its files, their paths, and its log.

// vet leaves of a probe the peers that have cards. Nothing is read before the owner consents.
func (m membership) vet(probe *wire.Probe, found *wire.Findings) *wire.Probe {
	desk := m.member.desk
	found.Machine = preflight.Machine()
	vetted := &wire.Probe{}
	for _, peer := range probe.GetDial()[:min(len(probe.GetDial()), len(wire.Layer2))] {
		if card := peer.GetCard(); card.GetAddress() != "" && card.GetOwner() != desk.Federation.Operator && desk.Federation.CheckCard(card) == nil {
			vetted.Dial = append(vetted.Dial, &wire.Peer{Name: peer.GetName(), Pin: card.GetKey(), Address: card.GetAddress()})
		}
	}
	if probe.GetSource() == nil {
		return vetted
	}
	// An operator that has had a run of this job may know whether its results still stand.
	entries, _ := desk.History.All()
	for _, served := range slices.Backward(entries) {
		if served.GetJob() == m.job && !desk.Withdrawn(m.job) {
			found.Source = &wire.Source{Fingerprint: m.member.token(served.GetOffer())}
			break
		}
	}
	return vetted
}

// token changes when an offer's files do, and says nothing else of them.
func (m *Member) token(offer string) string {
	policy, err := m.desk.Policy()
	if err != nil || offer == "" {
		return ""
	}
	from := policy.Offers[offer].Source
	mac := hmac.New(sha256.New, m.config.Identity.Derive("token of an offer"))
	mac.Write([]byte(source.Stamp(from) + source.Stamp(from.GetScored()) + source.Stamp(from.GetCalibration())))
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

func (membership) detail(_, substitute string) string { return substitute }

func (membership) describeSource(*wire.Source) *wire.Source { return nil }

var absolutePath = text.Pattern(`(^|[\s"'(=])/[^\s"':)]+`)

// veil first replaces the member's own folder, whose name may hold a space that would end the pattern's match.
func (m membership) veil(message string) string {
	return absolutePath().ReplaceAllString(strings.ReplaceAll(message, m.member.folder, "/-"), "${1}its own files")
}

func (m membership) veilStatus(err error) error {
	if err == nil {
		return nil
	}
	s := status.Convert(err).Proto()
	s.Message = m.veil(s.GetMessage())
	return status.ErrorProto(s)
}

func (membership) observeOutbox(_ *progress, log *slog.Logger) outbox.Observer {
	return loggedDeliveries{log: log}
}

// loggedDeliveries leaves the status alone, since any change in it would tell the operator of an episode.
type loggedDeliveries struct{ log *slog.Logger }

func (loggedDeliveries) Backlog(_, _, _ int64) {}

func (d loggedDeliveries) Refused(reason string) { d.log.Warn(reason) }

func (d loggedDeliveries) Trouble(_, reason string) {
	if reason != "" {
		d.log.Warn(reason)
	}
}
