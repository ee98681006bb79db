package sipworker

import (
	"encoding/json"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/placement"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
	"mcptt.io/operator/sipworker/internal/store"
)

// observer passes what the store sees to the parts of the worker that act on it.
type observer struct{ *worker }

func (w observer) Loaded() { w.RosterChanged(roster.Change{System: true, Keys: true}) }

func (w observer) RosterChanged(change roster.Change) {
	if change.System || change.Keys {
		w.configure()
	}
	w.groups.RosterChanged(change)
	w.users.RosterChanged(change)
	w.calls.RosterChanged(change)
	w.loop.Later(w.report)
}

func (w *worker) configure() {
	system, keys := w.roster.System(), w.roster.Keys()
	settings, err := access.StackSettings(system, keys)
	if err != nil {
		w.log.Error("SIP over TLS is off", "error", err)
	}
	w.stack.Configure(settings)
	w.admission.system.Store(system)
	if err := w.mesh.SetKeys(keys); err != nil {
		w.log.Error("keeping the last good keys", "error", err)
	} else if !w.started && !w.draining {
		w.started = true
		w.mesh.Start()
	}
	w.watchPartners()
}

func (w observer) DeclarationChanged(user desired.UserID, group desired.GroupID) {
	w.users.DeclarationChanged(user, group)
	w.groups.DeclarationChanged(user, group)
}

func (w observer) AffiliationDeleted(user desired.UserID, group desired.GroupID) {
	w.users.AffiliationDeleted(user, group)
	w.groups.AffiliationDeleted(user, group)
}

func (w observer) RegistrationSettled(user desired.UserID) { w.users.RegistrationSettled(user) }

func (w observer) RegistrationDeleted(user desired.UserID, client desired.ClientID) {
	w.users.RegistrationDeleted(user, client)
}

func (w observer) StateSeen(id desired.ID) { w.mesh.Consider(id) }

func (w observer) IdentitySeen(public desired.ID, user desired.UserID) {
	if w.gate.Bound(public) == "" {
		w.gate.Bind(public, user)
	}
}

func (w observer) Leased(other placement.Worker) { w.mesh.Leased(other) }
func (w observer) Unleased(other stack.Place)    { w.mesh.Unleased(other) }

// host is the worker as the mesh sees it.
type host struct{ *worker }

// parcel is the state of an identity on its way from one worker to another.
type parcel struct {
	Snapshot   store.Snapshot     `json:"snapshot"`
	Holders    []claim.Holder     `json:"holders"`
	Unfinished serving.Unfinished `json:"unfinished"`
	// Agreed is false if the sender may not have finished comparing it with the other side's.
	Agreed bool `json:"agreed"`
}

// crashShadow is how long after a crash a parcel may arrive that was packed before it, and so has missed the resync.
const crashShadow = 15 * time.Second

func (w host) Queue(in stack.Inbound, handle func(refusal error)) {
	if err := w.admitPassed(in); err != nil {
		w.loop.PostWeighing(in.Weight(), func() { handle(err) })
	} else {
		w.stack.Queue(in, func() { handle(nil) })
	}
}

func (w host) Refuse(in stack.Inbound, err error) { w.stack.Shed(in, err) }
func (w host) Receive(in stack.Inbound)           { w.stack.Receive(in) }
func (w host) Emit(flow stack.Flow, data []byte)  { w.stack.Emit(flow, data) }
func (w host) Saved() []desired.ID                { return w.store.Saved() }
func (w host) Pins(id desired.ID) bool            { return w.calls.Pins(id) }

func (w host) Adopt(id desired.ID, state []byte) {
	var p parcel
	if state == nil || json.Unmarshal(state, &p) != nil {
		p = parcel{Snapshot: w.store.Snapshot(id)}
	}
	agreed := p.Agreed && time.Since(w.lastCrash) > crashShadow
	w.store.Hold(id, func() {
		switch {
		case w.roster.User(desired.UserID(id)) != nil || len(p.Snapshot.Registrations) > 0:
			w.users.Adopt(desired.UserID(id), p.Snapshot, p.Unfinished, agreed)
		case w.roster.Group(desired.GroupID(id)) != nil:
			w.groups.Adopt(id, p.Snapshot, p.Holders, agreed)
			w.loop.Later(func() { w.calls.GroupAdopted(desired.GroupID(id)) })
		case w.roster.Alias(desired.AliasID(id)) != nil:
			w.groups.Adopt(id, p.Snapshot, p.Holders, agreed)
		}
	})
}

func (w host) Release(id desired.ID) []byte {
	if w.roster.Group(desired.GroupID(id)) != nil {
		w.calls.GroupReleased(desired.GroupID(id))
	}
	p := parcel{Agreed: !w.users.Pacer.Busy() && time.Since(w.lastCrash) > crashShadow, Unfinished: w.users.Release(desired.UserID(id)), Holders: w.groups.Release(id)}
	p.Snapshot = w.store.Snapshot(id)
	w.store.Release(id)
	state, err := json.Marshal(p)
	if err != nil {
		w.log.Error("cannot hand over; the next holder starts from saved state", "identity", id, "error", err)
	}
	return state
}

func (w host) Gone(other stack.Place, crashed bool) {
	w.users.WorkerGone(other, crashed)
	w.calls.WorkerGone(other)
	if crashed {
		w.resync()
	}
}

// resync has the serving and the owning side compare all that they have, since state has been lost somewhere.
func (w *worker) resync() {
	w.lastCrash = time.Now()
	w.users.Resync()
	w.groups.Resync()
}

// Disputed can happen only when workers have failed to reach each other for seconds. It counts as a crash.
func (w host) Disputed(id desired.ID) {
	w.log.Warn("two workers have held one identity; comparing all state", "identity", id)
	if !w.dispute.Running() {
		w.dispute = w.loop.After(time.Second, func() {
			for _, place := range append(w.mesh.Others(), w.stack.Self()) {
				w.askResync.Ask(place, struct{}{}, nil)
			}
		})
	}
}

func (w host) Evicted() {
	w.admission.open.Store(false)
	w.health.Store(&health{unready: "the other workers have taken over", at: w.health.Load().at})
	close(w.evicted)
}
