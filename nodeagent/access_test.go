package nodeagent

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func TestAStrangerGetsNoConnection(t *testing.T) {
	b := newBench(t, wire.Masker, nil)
	_, err := b.as("stranger").Finish(b.context(), &wire.Empty{})
	refused(t, err, codes.Unavailable, "")
	if strings.Contains(err.Error(), "not in this node's run") || b.agent.current.Load() == nil {
		t.Errorf("the stranger got past the handshake: %v", err)
	}
	_, err = rpc.NewAgentClient(b.dial(wire.Device, b.ids["stranger"].Pin())).Upload(b.context(), &wire.Batch{})
	refused(t, err, codes.Unavailable, "not the pinned one")
}

// Every call, from every role, to every role, against the protocol's own list.
func TestEachCallIsOpenOnlyToItsRoles(t *testing.T) {
	allowed := map[string]string{
		"Ask": "operator>*", "ListOffers": "operator>*", "OpenCounters": "left>decryptor left>right",
		"Inspect": "operator>*", "Propose": "operator>*", "Start": "operator>*", "Watch": "operator>*", "Finish": "operator>*", "SetRoster": "operator>*",
		"GetResult": "operator>left", "GetNote": "operator>left", "GetEvidence": "operator>decryptor operator>right operator>left",
		"Upload": "device>masker", "Deliver": "masker>decryptor masker>right masker>left", "PassMasked": "decryptor>right",
		"OpenGram": "left>decryptor left>right", "SetProjection": "left>decryptor left>right",
		"OpenProjection": "operator>decryptor operator>right operator>left device>decryptor device>right device>left",
		"Tunnel":         "device>masker", "AwaitModel": "device>left", "GetScores": "operator>device",
		"Describe": "operator>*", "SetReceivers": "operator>device", "GetAlerts": "operator>device", "Dismiss": "operator>masker operator>decryptor operator>right operator>left",
		"OpenRecordGram": "paper", "OpenProducts": "paper", "RecoverProjection": "paper",
	}
	var methods []string
	for _, method := range rpc.Agent_ServiceDesc.Methods {
		methods = append(methods, method.MethodName)
	}
	for _, stream := range rpc.Agent_ServiceDesc.Streams {
		methods = append(methods, stream.StreamName)
	}
	for _, role := range parties[1:] {
		b := newBench(t, role, nil)
		for _, caller := range parties {
			conn := b.dial(caller, b.ids[role].Pin())
			for _, method := range methods {
				list := strings.Fields(allowed[method])
				if len(list) == 0 {
					t.Fatalf("this test does not say who may call %s", method)
				}
				if slices.Contains(list, caller+">"+role) || slices.Contains(list, caller+">*") {
					continue
				}
				err := conn.Invoke(b.context(), "/fogsvd.v1.Agent/"+method, &wire.Empty{}, &wire.Empty{})
				if status.Code(err) != codes.PermissionDenied {
					t.Errorf("%s from the %s to the %s: got %v", method, caller, role, err)
				}
			}
		}
	}
}

func TestOtherRunsAndVersionsAreRefused(t *testing.T) {
	b := newBench(t, wire.Masker, nil)
	other := proto.CloneOf(b.run.GetTerms())
	other.Settings.MinRecords--
	_, err := b.as(wire.Device).Upload(link.Bind(t.Context(), terms.Digest(other)), &wire.Batch{})
	refusedFor(t, err, wire.Refusal_OTHER_RUN, "other terms")
	later := metadata.NewOutgoingContext(t.Context(), metadata.Pairs(wire.VersionKey, "99", wire.DigestKey, terms.Digest(b.run.GetTerms())))
	_, err = b.as(wire.Device).Upload(later, &wire.Batch{})
	refusedFor(t, err, wire.Refusal_OTHER_VERSION, "one version")
}
