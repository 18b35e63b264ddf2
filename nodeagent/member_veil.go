package nodeagent

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/preflight"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// What a member keeps from the operator: its files, their paths, and its log.

// vet leaves of a probe the peers that have cards. Nothing is read before the owner consents.
func (m *Member) vet(job string, probe *wire.Probe, found *wire.Findings) *wire.Probe {
	found.Machine = preflight.Machine()
	vetted := &wire.Probe{}
	for _, peer := range probe.GetDial()[:min(len(probe.GetDial()), len(wire.Layer2))] {
		if card := peer.GetCard(); card.GetAddress() != "" && card.GetOwner() != m.desk.Federation.Operator && m.desk.Federation.CheckCard(card) == nil {
			vetted.Dial = append(vetted.Dial, &wire.Peer{Name: peer.GetName(), Pin: card.GetKey(), Address: card.GetAddress()})
		}
	}
	if probe.GetSource() == nil {
		return vetted
	}
	// An operator that has had a run of this job may know whether its results still stand.
	entries, _ := m.desk.History.All()
	for _, served := range slices.Backward(entries) {
		if served.GetJob() == job && !m.desk.Withdrawn(job) {
			found.Source = &wire.Source{Fingerprint: m.token(served.GetOffer())}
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
	from, mac := policy.Offers[offer].Source, hmac.New(sha256.New, m.config.Identity.Derive("token of an offer"))
	mac.Write([]byte(source.Stamp(from) + source.Stamp(from.GetScored()) + source.Stamp(from.GetCalibration())))
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// outward is why a run failed, for the operator. A device's own errors are about its records, so a member keeps them.
func (r *run) outward(err error) string {
	if r.agent.member != nil && r.config.GetRole() == wire.Device && !errors.As(err, new(peerError)) {
		return "it cannot read or keep its records under these terms; its owner's log says why"
	}
	return r.agent.member.veil(link.Plain(err).Error())
}

var absolutePath = text.Pattern(`(^|[\s"'(=])/[^\s"':)]+`)

// veil takes the paths out of a message, unless the member is nil.
func (m *Member) veil(message string) string {
	if m == nil {
		return message
	}
	return absolutePath().ReplaceAllString(strings.ReplaceAll(message, m.folder, "/-"), "${1}its own files")
}

func (m *Member) veilStatus(err error) error {
	if m == nil || err == nil {
		return err
	}
	s := status.Convert(err).Proto()
	s.Message = m.veil(s.GetMessage())
	return status.ErrorProto(s)
}
