package notify

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"
)

// LongestWait bounds what a receiver can ask for, so that one wrong answer does not silence a device.
const LongestWait = time.Hour

// AnswerError is a webhook's answer that is no success.
type AnswerError struct {
	Status int
	// Wait is what its Retry-After asks for, or 0.
	Wait time.Duration
}

func (e AnswerError) Error() string {
	return fmt.Sprintf("it answers %d %s", e.Status, http.StatusText(e.Status))
}

// Final says that the fault is in this message, so that sending it again cannot succeed.
func (e AnswerError) Final() bool {
	ofTheMessage := []int{http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnsupportedMediaType, http.StatusUnprocessableEntity}
	return slices.Contains(ofTheMessage, e.Status)
}

// Gone says that the webhook does not exist. Services ban a client that keeps asking for one.
func (e AnswerError) Gone() bool {
	return e.Status == http.StatusNotFound || e.Status == http.StatusGone
}

// retryAfter reads seconds or a date. It goes by the server's clock where it can, since a device's may be far off.
func retryAfter(header http.Header, now time.Time) time.Duration {
	asked := header.Get("Retry-After")
	if seconds, err := strconv.ParseFloat(asked, 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, LongestWait.Seconds()) * float64(time.Second))
	}
	until, err := http.ParseTime(asked)
	if err != nil {
		return 0
	}
	if sent, err := http.ParseTime(header.Get("Date")); err == nil {
		now = sent
	}
	return max(0, min(until.Sub(now), LongestWait))
}
