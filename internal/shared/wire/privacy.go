package wire

// VoidsRows says that a row which cannot be used still gives a record, which adds nothing.
// The count of records is then public, and the count of usable ones is opened with noise.
func (s *Settings) VoidsRows() bool { return s.GetEdition() > 0 && s.GetPrivacy() != nil }

// Strict says that nothing which leaves a device may depend on a value, but through the noise.
// No value fails the run, and no row bears on how another is read.
func (s *Settings) Strict() bool { return s.VoidsRows() && s.Federated() }

// PerDevice says that all of a device's records count as one.
func (s *Settings) PerDevice() bool { return s.GetPrivacy().GetUnit() == UnitDevice }

// SummariesOnly says that every upload is a summary, however few records it has.
func (s *Settings) SummariesOnly() bool { return s.Strict() || s.PerDevice() }
