package nodeagent

import (
	"cmp"
	"errors"
	"io"
	"os"
	"syscall"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// supplySource puts the owner's own source in a device's run.
func (m membership) supplySource(config *wire.Run) error {
	if config.GetRole() != wire.Device {
		return nil
	}
	name := config.GetRoster().Named(config.GetNode()).GetOffer()
	policy, err := m.member.desk.Policy()
	if err != nil {
		return m.unreadable(name, "cannot be read", "", err)
	}
	config.Receivers = policy.Offers[name].Receivers
	config.Source, err = m.inspect(policy, name, config.GetTerms().GetSettings())
	return err
}

// inspect looks at no value: the run is not in the history yet, so a failure would be an answer that nobody has paid for.
func (m membership) inspect(policy *consent.Policy, name string, s *wire.Settings) (*wire.Source, error) {
	settings := proto.CloneOf(s)
	if !settings.Strict() { // a strict reading fails on no value
		settings.Privacy = nil
	}
	// Ratings are read in full to be counted.
	if settings.GetOnOutOfRange() == "error" {
		settings.OnOutOfRange = "clip"
	}
	if settings.GetOnMissing() == "error" {
		settings.OnMissing = "skip"
	}
	from := policy.Source(name, settings)
	found, err := new(source.Inspector).Inspect(source.Reading{Settings: settings, Source: from, Device: m.member.config.Identity})
	if err != nil {
		return nil, m.unreadable(name, "cannot be read with the job's columns", fileFault(from, err), err)
	}
	return found, nil
}

// rehearse finds what would fail a run on a declared offer while no node has begun it, so that it costs no owner a run.
//
// The values are held against the whole declaration, and never against the job's choice of columns. So the answer
// is one fact about the file, which the operator cannot steer. Under privacy even that is not given.
func (m membership) rehearse(offer *wire.Run) error {
	name := offer.GetRoster().Named(offer.GetNode()).GetOffer()
	settings := offer.GetTerms().GetSettings()
	policy, err := m.member.desk.Policy()
	if err != nil {
		return m.unreadable(name, "cannot be read", "", err)
	}
	declared := policy.Offers[name].Declared
	if declared == nil || offer.GetRole() != wire.Device {
		return nil
	}
	// A live job passes over bad rows.
	if settings.GetPrivacy() != nil || settings.Live() {
		_, err := m.inspect(policy, name, settings)
		return err
	}
	from := policy.Source(name, settings)
	if err := readAll(source.Reading{Settings: declared, Source: from}); err != nil {
		return m.unreadable(name, "does not match its own declaration", cmp.Or(valueFault(err), fileFault(from, err)), err)
	}
	return nil
}

func readAll(reading source.Reading) error {
	records, err := reading.Open()
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	for err == nil {
		_, err = records.Next()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// unreadable logs the cause, and returns what the operator is told.
func (m membership) unreadable(offer, trouble, kind string, cause error) error {
	m.agent.config.Log.Error("an offer cannot be read", "offer", offer, "cause", cause.Error())
	return status.Errorf(codes.FailedPrecondition, "its offer %q %s%s", offer, trouble, referToLog(kind))
}

// referToLog ends a sentence about a failure, whose kind may be unknown.
func referToLog(kind string) string {
	if kind == "" {
		return "; its owner's log says why"
	}
	return ": " + kind + "; its owner's log says more"
}

// fileFault names a kind of fault that depends on no value, or returns "".
func fileFault(from *wire.Source, err error) string {
	if errors.As(err, new(table.NoColumnError)) {
		return "a column is missing"
	}
	if !kinds.Named(from.GetKind()).Endless && !filesOpen(from) {
		return "the file cannot be opened"
	}
	return ""
}

func filesOpen(from *wire.Source) bool {
	paths, err := source.Files(from)
	for _, path := range paths {
		// A named pipe would block until it has a writer.
		file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
		if err != nil {
			return false
		}
		_ = file.Close()
	}
	return err == nil
}

// valueFault names a kind of fault in a row, without the row or the column, or returns "". It is not for a run under privacy.
func valueFault(err error) string {
	switch {
	case errors.Is(err, table.ErrMissing):
		return "a value is missing"
	case errors.As(err, new(table.OutsideError)):
		return "a value is out of range"
	case errors.As(err, new(*table.RowError)):
		return "a row cannot be read"
	}
	return ""
}
