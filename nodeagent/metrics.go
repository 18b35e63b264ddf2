package nodeagent

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Metrics serves the agent's counts in Prometheus's format. Like the status that
// the operator sees, they hold no value of a record.
func (a *Agent) Metrics() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	read := func(field func(*wire.Status) int64) func() float64 {
		return func() float64 {
			if r := a.current.Load(); r != nil {
				return float64(field(r.progress.snapshot()))
			}
			return 0
		}
	}
	counter := func(name, help string, field func(*wire.Status) int64) {
		registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{Namespace: "fogsvd", Name: name + "_total", Help: help}, read(field)))
	}
	gauge := func(name, help string, field func(*wire.Status) int64) {
		registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Namespace: "fogsvd", Name: name, Help: help}, read(field)))
	}
	counter("records", "Records that this node has passed on or taken in.", (*wire.Status).GetRecords)
	counter("bad_records", "Rows or messages that a live device has left out.", (*wire.Status).GetBad)
	counter("unlearned_records", "Records that a live device has scored and left out of the model, since its buffer was full.", (*wire.Status).GetUnlearned)
	counter("alerts", "Alerts that a live device has raised.", (*wire.Status).GetAlerts)
	counter("panes", "Panes that the left node has opened.", (*wire.Status).GetPanes)
	counter("sent_bytes", "Bytes of messages sent.", (*wire.Status).GetBytesSent)
	counter("received_bytes", "Bytes of messages received.", (*wire.Status).GetBytesReceived)
	counter("repeats", "Messages that a live device has dropped, since they had come before.", (*wire.Status).GetRepeats)
	counter("notifications_dropped", "Notifications that had to make room before a receiver took them.", (*wire.Status).GetMessagesDropped)
	counter("notifications_refused", "Notifications that a receiver has refused for good.", (*wire.Status).GetMessagesRefused)
	gauge("notifications_waiting", "Notifications that a receiver has yet to take.", (*wire.Status).GetUndelivered)
	gauge("in_episode", "1 while a live device's records are flagged, or it is silent or frozen.", func(s *wire.Status) int64 {
		if s.GetInEpisode() || s.GetLapse() != "" {
			return 1
		}
		return 0
	})
	gauge("backlog_batches", "Batches that wait to be sent on.", (*wire.Status).GetBacklog)
	gauge("devices_awaited", "Devices that the left node's panes have to wait for.", func(s *wire.Status) int64 { return int64(len(s.GetHeldUpBy())) })
	gauge("devices_unheard", "Devices from which the left node has had no batch for the job's silence.", func(s *wire.Status) int64 { return int64(len(s.GetUnheard())) })
	gauge("stalled", "1 while the node waits for a peer or its source.", func(s *wire.Status) int64 { return min(int64(len(s.GetWaiting())), 1) })
	gauge("failed", "1 if the node has given up on its run.", func(s *wire.Status) int64 { return min(int64(len(s.GetError())), 1) })
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}
