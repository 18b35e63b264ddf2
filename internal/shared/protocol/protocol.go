// Package protocol has one unit for each way of taking records to layer 2, and of
// carrying out gram and project there. No other package asks which protocol it has.
package protocol

import (
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// all has the default first.
var all = []Protocol{paillierProtocol{}, sealedProtocol{}, paperProtocol{}}

// Protocol is asked by the planner, then for a run's keys, and then by the nodes.
type Protocol interface {
	Planning
	Keying
	Running
}

// Planning says what a run would be like.
type Planning interface {
	Traits() Traits
	// Sizes follow from the columns, the key, and for a protocol that counts records, from MaxRecords.
	Sizes(s *wire.Settings, app grant.List) Sizes
	// Grants are what the protocol shows fog nodes on its way to the app's grants.
	Grants(app grant.List) grant.List
	// Costs are by role.
	Costs(s *wire.Settings, app grant.List, w Workload) map[string]Cost
}

// Keying makes a run's keys.
type Keying interface {
	// Deal returns the secrets that the operator hands to each role. It is for a protocol whose Traits say so.
	Deal(s *wire.Settings, app grant.List) (map[string]*wire.Secrets, error)
	// MakeKeys adds a layer-2 node's own keys to its secrets and its public keys.
	MakeKeys(s *wire.Settings, role string, secrets *wire.Secrets, public *wire.PublicKeys) error
}

// Running is the protocol at work.
type Running interface {
	NewIntake(node Node) (Intake, error)
	NewScheme(node Node, held Held) (Scheme, error)
	// Answerers are the roles that the recipient of a projection asks, and Combine takes their answers in that order.
	Answerers(recipient string) []string
	Combine(answers []*wire.Projected) ([][]float64, error)
}

// Traits are what a job is checked against.
type Traits struct {
	Name         string
	LeastKeyBits int
	// Insecure says why the protocol is not private, if it is not.
	Insecure string
	// Dealt says that the operator makes the secrets.
	Dealt bool
	// MostRecords is set if the protocol must count the records beforehand, and so cannot be live.
	MostRecords int64
	// PassesX says that the decryptor gives the right node the masked values. If it
	// does not, the right node dials the decryptor.
	PassesX bool
	// Signs says that under a federation devices sign their parts, so that no masker can forge one.
	Signs bool
	// TakesSummaries says that a device may upload the Gram matrix of its records in their place.
	TakesSummaries bool
	// Faster names a protocol that gives the same results with less work, if there is one.
	Faster string
}

// Sizes are a run's, as planner.Parameters describes them.
type Sizes struct {
	SlotBits, Slots, BatchRecords int
	TBits, WBits, SBits           int
	// Ciphertexts returns how many a batch of that many records takes.
	Ciphertexts func(records int64) int64
	// SummaryCiphertexts is the same for their summary. It is nil under a protocol that takes none.
	SummaryCiphertexts func(records int64) int64
	// Keys and Bounds say them to people.
	Keys, Bounds string
	// TooWide says why the job has too many columns, if it has.
	TooWide string
}

// Node is what a protocol may use of the node that it runs on.
type Node struct {
	Role, Digest string
	Settings     *wire.Settings
	Grants       grant.List
	// Keys are layer 2's, by role.
	Keys    map[string]*wire.PublicKeys
	Secrets *wire.Secrets
	// Identity is the node's own key.
	Identity *identity.Identity
	// Expected bounds a device's records.
	Expected int64
	// Inherited says that the first release began the run, and may have answered for it.
	Inherited bool
	Peers     Peers
	Progress  Progress
}

// Peers are the other parties of a run. Each call is repeated for as long as the job allows.
type Peers interface {
	// Named returns nil for a party that is not in the run.
	Named(name string) *wire.Peer
	// OpenGram returns the padded summand of the layer-2 node of a role.
	OpenGram(ctx context.Context, role string, cohort *wire.Cohort) ([]byte, error)
	// OpenCounters is the same for the cohort's counters.
	OpenCounters(ctx context.Context, role string, cohort *wire.Cohort) ([]byte, error)
	// OpenRecordGram has read take the decryptor's rows from next. After a lost connection, it calls read again from the first row.
	OpenRecordGram(ctx context.Context, cohort *wire.Cohort, read func(next func() (*wire.Blob, error)) error) error
	// OpenProducts returns the decryptor's masked scalar products of one batch.
	OpenProducts(ctx context.Context, id *wire.BatchID) (*wire.Projected, error)
}

// Progress takes counts and times.
type Progress interface {
	Summed(records int)
	During(phase string) (end func())
	Transfer(phase string, sent, received int)
}

// Held is a layer-2 node's store.
type Held interface {
	// Part returns what the masker delivered of a batch, and X what the decryptor passed on.
	Part(id *wire.BatchID) (*wire.Part, error)
	X(id *wire.BatchID) (*wire.Part, error)
	// Header returns nil unless the node holds its whole share of the batch.
	Header(id *wire.BatchID) *wire.Header
	// Cohort is the latest that the node has accepted.
	Cohort() *wire.Cohort
	Put(key string, message proto.Message) error
	Get(key string, message proto.Message) error
}

// Intake takes records to layer 2, one step for each tier.
type Intake interface {
	// Encrypt fills in a batch on its device.
	Encrypt(batch *wire.Batch, records *ring.Matrix) error
	// Mask fills in the three parts on the masker.
	Mask(batch *wire.Batch, forward *wire.Forward) error
	// Unwrap turns a delivered part into what a layer-2 node stores. It refuses one
	// that is not this node's, or holds what this node must never see.
	Unwrap(part *wire.Part) error
}

// Scheme is how layer 2 carries out gram and project.
type Scheme interface {
	// Stored is told of each new part and each new X, once it is on disk.
	Stored(part *wire.Part, isX bool)
	// OpenGram is the left node's side of gram, and AnswerGram that of the other two.
	OpenGram(ctx context.Context, cohort *wire.Cohort) (*sharing.Gram, error)
	AnswerGram(ctx context.Context, cohort *wire.Cohort) ([]byte, error)
	// Split returns what the left node sends the decryptor and the right node of a projection.
	Split(own *wire.Projection) ([2]*wire.Projection, error)
	// Projector prepares to give this node's summand of any batch.
	Projector(part *wire.Projection) (Projector, error)
}

// Projector returns one node's summand of a projected batch.
type Projector func(ctx context.Context, id *wire.BatchID) (*wire.Projected, error)

// Counter is the [Scheme] of a protocol whose runs may have counters, which is every one that is private.
type Counter interface {
	// OpenCounters returns the sum of a cohort's counters on the left node.
	OpenCounters(ctx context.Context, cohort *wire.Cohort) (census.Counters, error)
	// AnswerCounters is the side of the other two. It leaves out the census of the batches that name the operator as their owner.
	AnswerCounters(cohort *wire.Cohort, operator string) ([]byte, error)
}

// RecordGramSender is the [Scheme] of a protocol that grants [grant.RecordGram].
type RecordGramSender interface {
	SendRecordGram(cohort *wire.Cohort, send func(*wire.Blob) error) error
}

// Recoverer is the [Intake] of a protocol that grants [grant.Products] to maskers.
type Recoverer interface {
	RecoverProducts(ctx context.Context, id *wire.BatchID) (*wire.Projected, error)
}

// Names lists the protocols, the default first.
func Names() (names []string) {
	for _, p := range all {
		names = append(names, p.Traits().Name)
	}
	return names
}

// Named returns a protocol, or the default for a name that is not among [Names].
func Named(name string) Protocol { return all[max(0, slices.Index(Names(), name))] }
