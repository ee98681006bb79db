package sipworker

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"sync/atomic"
	"time"

	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/call"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/mesh"
	"mcptt.io/operator/sipworker/internal/owning"
	"mcptt.io/operator/sipworker/internal/placement"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
	"mcptt.io/operator/sipworker/internal/store"
	"mcptt.io/operator/sipworker/internal/telemetry"
)

// worker is one life of a worker, from joining its system to leaving it or being evicted. All but
// its atomic fields belong to the loop.
type worker struct {
	options Options
	log     *slog.Logger
	metrics *telemetry.Metrics
	loop    *loop.Loop
	stack   *stack.Stack
	mesh    *mesh.Mesh
	store   *store.Store
	roster  *roster.Roster
	gate    *access.Gate
	users   *serving.Users
	groups  *owning.Owner
	calls   *call.Service

	partners map[string]*probe
	invites  passedInvites
	started  bool
	draining bool
	// lastCrash is when another worker last left without handing over.
	lastCrash time.Time
	dispute   *loop.Timer
	askResync *mesh.Op[struct{}, struct{}]

	health    atomic.Pointer[health]
	admission admission
	evicted   chan struct{}
}

var errEvicted = errors.New("evicted")

func live(stop context.Context, options Options, metrics *telemetry.Metrics, current *atomic.Pointer[worker]) error {
	ctx, end := context.WithCancel(context.WithoutCancel(stop))
	defer end()
	w := &worker{
		options: options, log: options.Log, metrics: metrics, loop: loop.New(options.Log), roster: roster.New(),
		partners: map[string]*probe{}, evicted: make(chan struct{}),
	}
	w.health.Store(&health{unready: "starting", at: time.Now()})
	self := placement.NewWorker()
	var err error
	if w.stack, err = stack.Listen(stack.Config{
		Loop: w.loop, Log: w.log, Address: netip.AddrPortFrom(options.BindAddress, options.SIPPort), TLSPort: options.TLSPort,
		Advertise: options.SIPAdvertise, DNSServer: options.DNSServer, Batched: true, Handle: w.handle, Admit: w.admit, Answered: metrics.Answered,
	}); err != nil {
		return err
	}
	defer w.stack.Close()
	if w.mesh, err = mesh.Listen(ctx, mesh.Config{
		Loop: w.loop, Log: w.log, Self: self, Address: netip.AddrPortFrom(options.BindAddress, options.PeerPort), Host: host{w},
	}); err != nil {
		return err
	}
	defer w.mesh.Close()
	if w.store, err = store.New(ctx, store.Config{
		REST: options.REST, Namespace: options.Namespace, Name: options.Name, Self: self,
		Loop: w.loop, Log: w.log, Metrics: metrics, Roster: w.roster, Observer: observer{w},
	}); err != nil {
		return err
	}
	w.stack.Join(self, w.mesh)
	w.askResync = mesh.NewOp(w.mesh, "resync", func(struct{}, func(struct{}, error)) { w.resync() })
	w.gate = access.NewGate(w.roster, w.loop, w.log)
	env := &presence.Env{Loop: w.loop, Log: w.log, Metrics: metrics, Stack: w.stack, Mesh: w.mesh, Store: w.store, Roster: w.roster, Gate: w.gate}
	env.Pacer = presence.NewPacer(env)
	w.groups = owning.New(env)
	w.users = serving.New(env, w.groups)
	w.calls = call.New(call.Config{
		Env: env, Users: w.users, Groups: w.groups,
		Bind: options.BindAddress, Advertise: options.MediaAddress, FirstPort: options.MediaPorts.First, LastPort: options.MediaPorts.Last,
	})
	w.groups.Served, w.groups.OnMember, w.users.OnLogOff = w.users, w.calls.MemberChanged, w.calls.ClientGone
	w.users.OnMove = w.calls.ClientMoved

	w.loop.Post(func() {
		w.store.Start()
		w.loop.Every(reportInterval, w.report)
	})
	go w.loop.Run(ctx)
	w.stack.Serve()
	current.Store(w)
	w.log.Info("starting", "worker", self, "address", w.stack.Address)

	select {
	case <-w.evicted:
		w.loop.Do(w.calls.Stop)
		err = errEvicted
	case <-stop.Done():
		w.drain()
	}
	end()
	<-w.loop.Done()
	return err
}

const (
	// lameDuck is how long a worker that has gone unready still passes requests on, for the
	// Service to learn of it.
	lameDuck = 2 * time.Second
	// flushTimeout bounds the wait for the other workers and the API server at the very end.
	flushTimeout = 5 * time.Second
)

// drain stops the worker in good order. It does not run on the loop.
func (w *worker) drain() {
	started, begun := false, time.Now()
	w.loop.Do(func() {
		if w.draining, started = true, w.started; started {
			w.mesh.Drain()
		}
		w.report()
	})
	if !started {
		return
	}
	w.log.Info("draining")
	if !w.await(w.options.DrainTimeout, func() bool { return w.calls.Active() == 0 }) {
		w.log.Warn("ending the calls that have outlasted the drain timeout")
	}
	w.await(lameDuck+flushTimeout, func() bool { return time.Since(begun) >= lameDuck })
	w.loop.Do(w.calls.Stop)
	w.await(time.Second, func() bool { return w.stack.Transactions() == 0 })
	if !w.await(flushTimeout, func() bool { return w.mesh.HandedOver() && w.mesh.Flushed() && w.store.Unsaved() == 0 }) {
		w.log.Warn("stopping before all state was saved or handed over")
	}
	w.loop.Do(w.mesh.Goodbye)
	w.await(time.Second, w.mesh.Flushed)
	if err := w.store.Leave(); err != nil {
		w.log.Warn("cannot delete the Lease", "error", err)
	}
	w.log.Info("stopped")
}

// await reports whether done, which runs on the loop, came true in time.
func (w *worker) await(limit time.Duration, done func() bool) bool {
	for deadline := time.Now().Add(limit); ; {
		finished := false
		if w.loop.Do(func() { finished = done() }); finished || time.Now().After(deadline) {
			return finished
		}
		select {
		case <-w.evicted:
			return false
		case <-time.After(20 * time.Millisecond):
		}
	}
}
