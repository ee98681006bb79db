package sipworker

import (
	"maps"
	"time"

	"mcptt.io/operator/api/desired"
)

const reportInterval = 100 * time.Millisecond

// health is what the probes read.
type health struct {
	// unready is why the worker should get no traffic, or "".
	unready string
	at      time.Time
	// The rest is what was last reported, and when.
	report  desired.Report
	counted time.Time
}

func (w *worker) unready() string {
	switch awaited := w.store.Awaited(); {
	case w.draining:
		return "draining"
	case awaited != "":
		return "waiting for " + awaited
	case !w.mesh.Joined():
		return "waiting to join the other workers"
	}
	return ""
}

// report updates the probes, the metrics and the Lease.
func (w *worker) report() {
	last := w.health.Load()
	h := &health{unready: w.unready(), at: time.Now(), report: last.report, counted: last.counted}
	if h.unready != last.unready {
		w.log.Info("readiness changed", "ready", h.unready == "", "reason", h.unready)
	}
	w.admission.open.Store(w.mesh.Joined())
	w.metrics.Workers.Set(float64(len(w.mesh.Others()) + 1))
	due := time.Since(h.counted) >= time.Second
	if due {
		h.counted, h.report.Unsaved = h.at, w.store.Overdue()
	}
	if due || h.unready != last.unready {
		h.report.Registrations = w.users.LoggedOn()
		w.count(h.unready == "")
	}
	r := &h.report
	r.State, r.Ready = desired.WorkerServing, h.unready == ""
	if w.draining {
		r.State = desired.WorkerDraining
	}
	r.Address, r.PeerAddress, r.Applied, r.Partners = w.stack.Address.String(), w.mesh.Address.String(), w.roster.Applied(), w.reachability()
	if w.health.Store(h); w.started {
		// Ready conditions wait for these, so they do not wait for the next renewal.
		w.store.Report(*r, r.State != last.report.State || r.Ready != last.report.Ready || !maps.Equal(r.Applied, last.report.Applied))
	}
}

func (w *worker) count(ready bool) {
	m, totals := w.metrics, w.groups.Totals()
	if m.Ready.Set(0); ready {
		m.Ready.Set(1)
	}
	m.Backlog.Set(float64(w.loop.Backlog()))
	m.Panics.Set(float64(w.loop.Panics()))
	m.Streams.Set(float64(w.stack.Connections()))
	m.Identities.Set(float64(w.mesh.Holdings()))
	m.Unsaved.Set(float64(w.store.Unsaved()))
	m.Registrations.Set(float64(w.users.LoggedOn()))
	m.Subscriptions.Set(float64(w.users.Subscriptions() + totals.Subscriptions))
	m.Affiliations.Set(float64(totals.Affiliations))
	m.Activations.Set(float64(totals.Activations))
	m.Emergencies.Set(float64(totals.Emergencies))
}
