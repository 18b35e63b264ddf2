package source

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// withhold leaves of what the preflight found only the count of records, which is public
// under privacy. The size of the file depends on every value.
func (r Reading) withhold(uploaded bool) error {
	source, records := r.Source, int64(0)
	if uploaded {
		var err error
		records, err = r.countRecords()
		if err != nil {
			return err
		}
	}
	if uploaded && r.Settings.PerDevice() {
		records = 1
	}
	source.ExpectedRecords = records
	source.Rows = records * max(source.GetShards(), 1)
	if r.Device != nil {
		source.SealedSize = uint64(source.GetSize()) ^ r.sizePad()
	}
	source.Size, source.Cautions = 0, nil
	return nil
}

// countRecords counts void ones too. It meets any row that would fail the run before the run has spent anything.
func (r Reading) countRecords() (count int64, err error) {
	if r.Settings.Strict() { // no row fails, and the count is exact already
		return r.Source.GetExpectedRecords(), nil
	}
	records, err := r.Open()
	if err != nil {
		return 0, err
	}
	defer func() { _ = records.Close() }()
	for ; ; count++ {
		_, err := records.Next()
		if errors.Is(err, io.EOF) {
			return count, nil
		} else if err != nil {
			return 0, err
		}
	}
}

// sizePad serves for one content of the file, and so for one size.
func (r Reading) sizePad() uint64 {
	return binary.BigEndian.Uint64(r.Device.Derive("size of " + r.Source.GetFingerprint()))
}

// size is how much of the file was inspected, or all of it if there is no device.
func (r Reading) size() int64 {
	switch {
	case r.Device == nil:
		return math.MaxInt64
	case r.Source.GetSealedSize() != 0:
		return int64(r.Source.GetSealedSize() ^ r.sizePad())
	}
	return r.Source.GetSize()
}

// Discreet keeps the place and the cause of a bad row on the device, under privacy.
func (r Reading) Discreet(err error) error {
	if r.Settings.GetPrivacy() == nil || !errors.As(err, new(*table.RowError)) {
		return err
	}
	return fmt.Errorf(`%s has a row that cannot be used, and under privacy the device does not say which; "fogsvd apply --dry-run" names it `+
		`where the file is at hand, and on_missing = "skip" with on_out_of_range = "clip" gets past most`, r.Source.GetPath())
}
