package link

import (
	"io"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Stream is either end of a gRPC stream of blobs.
type Stream interface {
	Send(*wire.Blob) error
	Recv() (*wire.Blob, error)
}

// Bytes makes a stream of bytes of it.
func Bytes(stream Stream) io.ReadWriter { return &blobs{stream: stream} }

type blobs struct {
	stream Stream
	rest   []byte
}

func (b *blobs) Write(p []byte) (int, error) {
	return len(p), b.stream.Send(&wire.Blob{Data: slices.Clone(p)})
}

func (b *blobs) Read(p []byte) (int, error) {
	for len(b.rest) == 0 {
		blob, err := b.stream.Recv()
		if err != nil {
			return 0, err
		}
		b.rest = blob.GetData()
	}
	n := copy(p, b.rest)
	b.rest = b.rest[n:]
	return n, nil
}
