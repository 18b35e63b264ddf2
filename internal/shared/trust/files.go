package trust

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// File is a card, an enrolment key or a revocation.
type File interface {
	proto.Message
	GetFormatVersion() int32
}

// Write saves a file as JSON, for anyone to read unless it holds a private key.
func Write(path string, file File) error {
	loose, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(file)
	var tidy bytes.Buffer
	if err := cmp.Or(err, json.Indent(&tidy, loose, "", "  ")); err != nil {
		return err
	}
	mode := fs.FileMode(0o644)
	if _, secret := file.(*wire.EnrolmentKey); secret {
		mode = 0o600
	}
	return durable.Write(path, mode, tidy.Bytes(), []byte("\n"))
}

var kinds = map[protoreflect.Name]string{
	"OwnerCard":    `an owner's card; "fogsvd owner init" writes one, as owner.card`,
	"NodeCard":     `a node's card; "fogsvd node init" writes one, as node.card`,
	"EnrolmentKey": `an enrolment key; "fogsvd owner enrol" writes one`,
	"Revocation":   `a revocation; "fogsvd owner revoke" writes one`,
}

// Read loads a file. Its errors quote nothing of it, since it may be a key.
func Read(path string, file File) error {
	const mostBytes = 1 << 16
	wrong := fmt.Errorf("%s is not %s", path, kinds[file.ProtoReflect().Descriptor().Name()])
	if info, err := os.Stat(path); err != nil {
		return err
	} else if !info.Mode().IsRegular() || info.Size() > mostBytes {
		return wrong
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	// A card may have been through a mail program, or Windows.
	data, _, _ = transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), data)
	var head struct {
		Version int `json:"format_version"`
	}
	if json.Unmarshal(data, &head) == nil && head.Version > Version {
		return fmt.Errorf("%s has format %d, from a later fogsvd; upgrade to use it", path, head.Version)
	}
	if protojson.Unmarshal(data, file) != nil || file.GetFormatVersion() != Version {
		return wrong
	}
	if card, ok := file.(*wire.NodeCard); ok && card.GetSignature() == nil {
		return wrong
	}
	return nil
}
