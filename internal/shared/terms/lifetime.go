package terms

import (
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Lifetime is how long a member keeps a batch run after the operator's last call about it.
// It is several timeouts, since a run that is lost has still been paid for. The operator chooses the timeout, so there is a cap.
func Lifetime(s *wire.Settings) time.Duration {
	const timeouts, least, most = 6, time.Minute, 24 * time.Hour
	timeout := min(time.Duration(s.GetTimeoutNs()), most)
	return max(least, min(timeouts*timeout, most))
}
