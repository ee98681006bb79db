// Package telemetry is what a worker tells its operators: Prometheus metrics and the audit log.
// No metric has a label for a user, a group or an address.
package telemetry

import (
	"context"
	"log/slog"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"mcptt.io/operator/sipworker/internal/stack"
)

// Metrics are a worker's metrics.
type Metrics struct {
	Registry *prometheus.Registry

	requests *prometheus.CounterVec
	Shed     prometheus.Counter
	Backlog  prometheus.Gauge
	Streams  prometheus.Gauge
	Panics   prometheus.Gauge

	Ready      prometheus.Gauge
	Workers    prometheus.Gauge
	Identities prometheus.Gauge
	Evictions  prometheus.Counter
	PartnerUp  *prometheus.GaugeVec

	Registrations      prometheus.Gauge
	Subscriptions      prometheus.Gauge
	Affiliations       prometheus.Gauge
	AffiliationChanges *prometheus.CounterVec
	Activations        prometheus.Gauge
	Emergencies        prometheus.Gauge

	Calls        *prometheus.GaugeVec
	CallsTotal   *prometheus.CounterVec
	FloorAccess  prometheus.Histogram
	MediaPackets prometheus.Counter
	MediaPorts   prometheus.Gauge

	ConfigLag        prometheus.Histogram
	ConfigUnreadable prometheus.Gauge
	Unsaved          prometheus.Gauge
	Writes           *prometheus.CounterVec
}

// New returns Metrics in a registry of their own.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	gauge := func(name, help string) prometheus.Gauge {
		return with.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	counter := func(name, help string) prometheus.Counter {
		return with.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	gauges := func(name, help, label string) *prometheus.GaugeVec {
		return with.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, []string{label})
	}
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	histogram := func(name, help string, first float64) prometheus.Histogram {
		return with.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(first, 2, 14)})
	}
	m := &Metrics{
		Registry: registry,
		requests: counters("mcptt_sip_requests_total", "SIP requests answered, by method and final status.", "method", "status"),
		Shed:     counter("mcptt_sip_requests_shed_total", "SIP requests refused with 503 because of overload."),
		Backlog:  gauge("mcptt_signalling_backlog", "Messages and events waiting for the signalling loop."),
		Streams:  gauge("mcptt_sip_connections", "Open SIP connections over TCP and TLS."),
		Panics:   gauge("mcptt_recovered_panics", "Panics that the signalling loop has survived. Each is a bug."),

		Ready:      gauge("mcptt_worker_ready", "1 while the worker passes its readiness probe."),
		Workers:    gauge("mcptt_workers", "Workers of the system as this one sees it, itself included."),
		Identities: gauge("mcptt_held_identities", "Users, groups and aliases whose state this worker holds."),
		Evictions:  counter("mcptt_evictions_total", "Times that the other workers gave this one up and it had to join anew."),
		PartnerUp:  gauges("mcptt_partner_up", "1 if the partner answered the last OPTIONS request.", "partner"),

		Registrations:      gauge("mcptt_registrations", "Logged-on clients."),
		Subscriptions:      gauge("mcptt_subscriptions", "Presence subscriptions that this worker notifies."),
		Affiliations:       gauge("mcptt_affiliations", "Users who are on a group that this worker holds, counted once for each group."),
		AffiliationChanges: counters("mcptt_affiliation_changes_total", "Affiliations that reached a phase.", "phase"),
		Activations:        gauge("mcptt_alias_activations", "Holders of the functional aliases that this worker holds."),
		Emergencies:        gauge("mcptt_groups_in_emergency", "Groups in an emergency or imminent peril, or with an alert."),

		Calls:        gauges("mcptt_calls", "Calls in progress, by kind.", "kind"),
		CallsTotal:   counters("mcptt_calls_total", "Calls started, by kind.", "kind"),
		FloorAccess:  histogram("mcptt_floor_access_seconds", "Time from a Floor Request to its Floor Granted, within the worker.", 0.00005),
		MediaPackets: counter("mcptt_media_packets_total", "RTP packets sent to listeners."),
		MediaPorts:   gauge("mcptt_media_ports", "Media ports in use."),

		ConfigLag:        histogram("mcptt_config_lag_seconds", "Time from the API server's record of a desired-state write, which is to the second, to its taking effect here.", 0.125),
		ConfigUnreadable: gauge("mcptt_config_unreadable", "Desired-state documents whose newest version cannot be read."),
		Unsaved:          gauge("mcptt_unsaved_objects", "Objects whose state has not reached the API server."),
		Writes:           counters("mcptt_api_writes_total", "Writes of saved state to the API server, by result.", "result"),
	}
	m.requests.WithLabelValues(string(stack.REGISTER), "200")
	m.AffiliationChanges.WithLabelValues("Affiliated")
	m.Writes.WithLabelValues("ok")
	m.Writes.WithLabelValues("error")
	return m
}

var countedMethods = []stack.Method{
	stack.PUBLISH, stack.SUBSCRIBE, stack.REGISTER, stack.NOTIFY, stack.INVITE, stack.BYE, stack.CANCEL,
	stack.INFO, stack.MESSAGE, stack.OPTIONS, stack.PRACK, stack.UPDATE,
}

// Answered counts a final response. A stranger chooses the method, so unknown ones share a label.
func (m *Metrics) Answered(method stack.Method, status int) {
	if !slices.Contains(countedMethods, method) {
		method = "other"
	}
	m.requests.WithLabelValues(string(method), strconv.Itoa(status)).Inc()
}

// Subject is what an audit line is about.
type Subject string

// The subjects of audit lines.
const (
	Registration Subject = "registration"
	Affiliation  Subject = "affiliation"
	Alias        Subject = "alias"
	Emergency    Subject = "emergency"
)

// Audit writes one line of the audit log: a line whose message is "audit".
func Audit(log *slog.Logger, subject Subject, attrs ...slog.Attr) {
	if ctx := context.Background(); log.Enabled(ctx, slog.LevelInfo) {
		// The Logger's own methods would look up their caller, which costs as much as the line.
		record := slog.NewRecord(time.Now(), slog.LevelInfo, "audit", 0)
		record.AddAttrs(attrs...)
		record.AddAttrs(slog.String("subject", string(subject)))
		_ = log.Handler().Handle(ctx, record) // There is nowhere left to report a failure.
	}
}
