package executor

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"log/slog"
	"math/rand/v2"
	"path"
	"slices"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/nodeagent"
)

// recording is all that each node of a dry run received and stored.
type recording struct {
	mu    sync.Mutex
	views map[string][]byte
	names map[identity.Pin]string
	runs  map[string]*wire.Run
	calls []recordedCall
	// stored has the last value of each entry, by node and key.
	stored map[[2]string][]byte
	// said is what left the nodes in logs and events.
	said bytes.Buffer
}

type recordedCall struct {
	method, from, to string
	request, reply   proto.Message
}

type recordedStore struct {
	nodeagent.Store
	*recording
	node string
}

func (s recordedStore) Put(key string, value []byte) error {
	s.mu.Lock()
	s.views[s.node], s.stored[[2]string{s.node, key}] = append(s.views[s.node], value...), value
	s.mu.Unlock()
	return s.Store.Put(key, value)
}

func (r *recording) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.said.Write(line)
}

func (r *recording) attach(node string, config *nodeagent.Config) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.names[config.Identity.Pin()], r.names[config.Operator] = node, wire.Operator
	config.Store, config.Log = recordedStore{config.Store, r, node}, slog.New(slog.NewTextHandler(r, nil))
	config.ServerOptions = append(config.ServerOptions, grpc.ChainUnaryInterceptor(
		func(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
			call := recordedCall{method: path.Base(info.FullMethod), to: node, request: proto.Clone(request.(proto.Message))}
			reply, err := handler(ctx, request)
			if err == nil {
				call.reply = reply.(proto.Message)
			}
			caller, _ := peer.FromContext(ctx)
			pin, _ := identity.PeerPin(caller.AuthInfo.(credentials.TLSInfo).State)
			r.add(call, pin)
			return reply, err
		}), grpc.ChainStreamInterceptor(func(server any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
		return handler(server, recordedStream{stream, r, node})
	}))
}

// recordedStream counts both directions as seen by the node that serves it.
type recordedStream struct {
	grpc.ServerStream
	recording *recording
	node      string
}

func (s recordedStream) see(message proto.Message) {
	data, _ := proto.Marshal(message)
	s.recording.mu.Lock()
	defer s.recording.mu.Unlock()
	s.recording.views[s.node] = append(s.recording.views[s.node], data...)
}

func (s recordedStream) SendMsg(message any) error {
	s.see(message.(proto.Message))
	return s.ServerStream.SendMsg(message)
}

func (s recordedStream) RecvMsg(message any) error {
	defer s.see(message.(proto.Message))
	return s.ServerStream.RecvMsg(message)
}

func (r *recording) add(call recordedCall, caller identity.Pin) {
	request, _ := proto.Marshal(call.request)
	reply, _ := proto.Marshal(call.reply)
	r.mu.Lock()
	defer r.mu.Unlock()
	call.from = r.names[caller]
	r.views[call.to], r.views[call.from] = append(r.views[call.to], request...), append(r.views[call.from], reply...)
	// The operator knows what it sends, too.
	if call.from == wire.Operator {
		r.views[call.from] = append(r.views[call.from], request...)
	}
	if r.calls = append(r.calls, call); call.method == "Start" {
		r.runs[call.to] = call.request.(*wire.Run)
	}
}

func newRecording() *recording {
	return &recording{views: map[string][]byte{}, names: map[identity.Pin]string{}, runs: map[string]*wire.Run{}, stored: map[[2]string][]byte{}}
}

func tryRecording(t *testing.T, jobPath string) (*recording, *Result, error) {
	t.Helper()
	r := newRecording()
	result, err := dryRunOn(t.Context(), &host.Network{Adjust: r.attach}, load(t, jobPath), Options{
		OutputDir: t.TempDir(), Events: func(event Event) { _ = json.NewEncoder(r).Encode(event) },
	})
	return r, result, err
}

func record(t *testing.T, jobPath string) (*recording, *Result) {
	t.Helper()
	r, result, err := tryRecording(t, jobPath)
	if err != nil {
		t.Fatal(err)
	}
	return r, result
}

func (r *recording) node(role string) string {
	for name, run := range r.runs {
		if run.GetRole() == role {
			return name
		}
	}
	return ""
}

// secrets returns those that the node of a role stored with its run.
func (r *recording) secrets(t *testing.T, role string) *wire.Secrets {
	run := &wire.Run{}
	if err := proto.Unmarshal(r.stored[[2]string{r.node(role), "run"}], run); err != nil {
		t.Fatal(err)
	}
	return run.GetSecrets()
}

// parts returns the shares that the node of a role stored, by device.
func (r *recording) parts(t *testing.T, role string) map[string]*wire.Part {
	parts := map[string]*wire.Part{}
	for key, value := range r.stored {
		if part := (&wire.Part{}); key[0] == r.node(role) && bytes.HasPrefix([]byte(key[1]), []byte("part-")) {
			if err := proto.Unmarshal(value, part); err != nil {
				t.Fatal(err)
			}
			parts[part.GetHeader().GetId().GetDevice()] = part
		}
	}
	return parts
}

// holders returns the roles, but for devices, whose view has the secret.
func (r *recording) holders(t *testing.T, secret []byte) (roles []string) {
	t.Helper()
	if len(secret) < 8 {
		t.Fatal("the secret to look for is missing")
	}
	for _, spelling := range []string{string(secret), hex.EncodeToString(secret), base64.StdEncoding.EncodeToString(secret)} {
		if bytes.Contains(r.said.Bytes(), []byte(spelling)) {
			roles = append(roles, "a log or an event")
		}
	}
	for name, view := range r.views {
		role := r.runs[name].GetRole()
		if name == wire.Operator {
			role = name
		}
		if role != wire.Device && bytes.Contains(view, secret) && !slices.Contains(roles, role) {
			roles = append(roles, role)
		}
	}
	slices.Sort(roles)
	return roles
}

func (r *recording) expect(t *testing.T, what string, secret []byte, roles ...string) {
	t.Helper()
	slices.Sort(roles)
	if got := r.holders(t, secret); !slices.Equal(got, roles) {
		t.Errorf("%s is held by %q, and must be held by %q alone", what, got, roles)
	}
}

// The table of docs/security.md, checked against every byte that a node received or stored.
func TestEachNodeHoldsItsShareAndNothingElse(t *testing.T) {
	for _, protocol := range []string{"paillier", "sealed"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			const rows, cols, bits = 12, 4, 40
			table := plain.Random(rand.New(rand.NewPCG(3, 3)), 3*rows, cols, 0, 1<<bits-1, 0)
			r, _ := record(t, table.Job(t, protocolSettings(protocol)+"release_records = true\nrank = 2", rows, rows, rows))
			drawer := []string{wire.Masker}
			if protocol == "sealed" {
				drawer = nil
				for _, role := range []string{wire.Decryptor, wire.Left, wire.Right} {
					r.expect(t, "a sealing key", r.secrets(t, role).GetSeal(), role)
				}
			} else {
				r.expect(t, "the private key", r.secrets(t, wire.Decryptor).GetPaillierP(), wire.Decryptor)
			}
			shape, seen := sharing.Shape{Rows: rows, Cols: cols, ValueBits: bits}, map[string]bool{}
			unpadded := sharing.NewGram(cols)
			for d, device := range []string{"d[0]", "d[1]", "d[2]"} {
				left, masked := r.parts(t, wire.Left)[device], r.parts(t, wire.Decryptor)[device].GetMasked()
				r.expect(t, "seed 1", left.GetSeed1(), append(drawer, wire.Decryptor, wire.Left)...)
				r.expect(t, "seed 2", left.GetSeed2(), append(drawer, wire.Right, wire.Left)...)
				r.expect(t, "X", masked[:16], wire.Decryptor, wire.Right)
				seen[string(left.GetSeed1())], seen[string(left.GetSeed2())] = true, true

				// These are the real shares: together they give the records.
				x, _ := ring.Decode(masked, rows, cols, sharing.MaskedBits(bits))
				seed1, seed2 := sharing.Seed(left.GetSeed1()), sharing.Seed(left.GetSeed2())
				sharing.DecryptorShare{Shape: shape, X: x, Seed1: seed1}.AddTo(unpadded)
				mask := shape.Mask(seed1, seed2)
				for i, row := range table.Rows[d*rows:][:rows] {
					for j, value := range row {
						if x.At(i, j).Sub(mask.At(i, j)) != (ring.Element{Lo: uint64(value)}) || x.At(i, j).Hi == 0 {
							t.Fatalf("X is not the record under a wide mask in row %d of %s", i, device)
						}
						r.expectNoValue(t, value, table.Text(value))
					}
				}
			}
			if len(seen) != 6 {
				t.Error("a seed served twice")
			}
			r.expect(t, "the decryptor's term of gram without its pad", unpadded.Products.Encode(128)[:16])
			r.checkKeysAndUploads(t)
		})
	}
}

// Each short term would give the left node an equation in X, so it may see their sum alone.
func TestShortTermsTravelUnderAPad(t *testing.T) {
	t.Parallel()
	const rows, cols, bits = 12, 4, 12
	table := plain.Random(rand.New(rand.NewPCG(3, 4)), 3*rows, cols, 0, 1<<bits-1, 0)
	r, _ := record(t, table.Job(t, "protocol = \"sealed\"\nupload = \"records\"", rows, rows, rows))
	shape, ofDecryptor, ofRight := sharing.Shape{Rows: rows, Cols: cols, ValueBits: bits}, sharing.NewShortGram(cols), sharing.NewShortGram(cols)
	for device, left := range r.parts(t, wire.Left) {
		x, _ := ring.Decode(r.parts(t, wire.Decryptor)[device].GetMasked(), rows, cols, sharing.MaskedBits(bits))
		sharing.DecryptorShare{Shape: shape, X: x, Seed1: sharing.Seed(left.GetSeed1())}.AddTo(ofDecryptor)
		sharing.RightShare{Shape: shape, X: x, Seed2: sharing.Seed(left.GetSeed2())}.AddTo(ofRight)
	}
	r.expect(t, "the decryptor's term without its pad", ofDecryptor.Products.Encode(64)[:8])
	r.expect(t, "the right node's term without its pad", ofRight.Products.Encode(64)[:8])
	r.expect(t, "the right node's sums without their pad", ofRight.Sums.Encode(64)[:8])
	if ofDecryptor.Add(ofRight); !bytes.Equal(r.answers(t, cols).Encode(), ofDecryptor.Encode()) {
		t.Error("these are not the terms that the nodes have sent")
	}
}

func (r *recording) expectNoValue(t *testing.T, value int64, text string) {
	t.Helper()
	little := ring.FromRecords([]uint64{uint64(value)}, 1).Encode(40)
	big := slices.Clone(little)
	slices.Reverse(big)
	for name, view := range r.views {
		if r.runs[name].GetRole() != wire.Device && (bytes.Contains(view, little) || bytes.Contains(view, big) || bytes.Contains(view, []byte(text))) {
			t.Errorf("%s saw a record's value", name)
		}
	}
	if bytes.Contains(r.said.Bytes(), []byte(text)) {
		t.Error("a record's value is in a log or an event")
	}
}

func (r *recording) checkKeysAndUploads(t *testing.T) {
	for _, role := range []string{wire.Decryptor, wire.Left, wire.Right} {
		for _, other := range slices.DeleteFunc(slices.Clone(wire.Layer2), func(other string) bool { return other == role }) {
			r.expect(t, "a pad key", r.secrets(t, role).GetPadKeys()[other], role, other)
		}
		proposal := &wire.Run{}
		_ = proto.Unmarshal(r.stored[[2]string{r.node(role), "proposal"}], proposal)
		r.expect(t, "the secret behind its pad keys", proposal.GetSecrets().GetExchange(), role)
	}
	uploads, projections := 0, 0
	for _, call := range r.calls {
		switch request := call.request.(type) {
		case *wire.Run:
			if request.GetSecrets() != nil {
				t.Errorf("the operator gives %s a secret", call.to)
			}
		case *wire.Batch:
			if uploads++; request.GetCiphertexts() != nil {
				// A sealed part goes on as it is, to the one node that can open it.
				holders := []string{wire.Masker}
				if request.GetLeft() != nil {
					holders = append(holders, wire.Decryptor)
				}
				r.expect(t, "a device's ciphertext", request.GetCiphertexts()[:32], holders...)
			}
		case *wire.Projection:
			projections++
			r.expect(t, "a half of the projection", request.GetMatrix()[:16], r.runs[call.to].GetRole())
		}
	}
	if uploads != 3 || projections != 2 {
		t.Errorf("%d uploads and %d halves of the projection were recorded", uploads, projections)
	}
}

// The same recording does see a secret that passes through the operator.
func TestTheOperatorDealsTheSecretsUnderPaper(t *testing.T) {
	t.Parallel()
	r, _ := record(t, plain.Random(rand.New(rand.NewPCG(3, 4)), 12, 2, 0, 1<<40, 0).Job(t, protocolSettings("paper"), 4, 4, 4))
	r.expect(t, "the private key", r.secrets(t, wire.Decryptor).GetPaillierP(), wire.Operator, wire.Decryptor)
	r.expect(t, "S", r.secrets(t, wire.Left).GetS(), wire.Operator, wire.Masker, wire.Left, wire.Right)
}
