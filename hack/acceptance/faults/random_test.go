package faults_test

import (
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/hack/internal/cluster"
	"mcptt.io/operator/hack/internal/rig"
	"mcptt.io/operator/sipworker/radio"
)

// fault breaks something, and returns what mends it, if anything must.
type fault struct {
	name string
	// api is true for a fault that is caused through the API server, or that stops it. Only one of those runs at a time.
	api bool
	// all is true for one that no worker outlives.
	all    bool
	inject func(w *world, victim *cluster.Pod) (mend func())
}

var faults = []fault{
	{name: "kill a worker", inject: func(_ *world, victim *cluster.Pod) func() { victim.Kill(); return nil }},
	{name: "pause a worker", inject: func(_ *world, victim *cluster.Pod) func() { victim.Pause(); return victim.Resume }},
	{name: "cut a worker off the API server", inject: func(_ *world, victim *cluster.Pod) func() {
		victim.CutOff(true)
		return func() { victim.CutOff(false) }
	}},
	{name: "kill all workers", all: true, inject: func(w *world, _ *cluster.Pod) func() {
		for _, pod := range w.Workers() {
			pod.Kill()
		}
		return nil
	}},
	{name: "stop the operator", inject: func(w *world, _ *cluster.Pod) func() {
		operator := w.Cluster.Operator()
		operator.Pause()
		return func() { operator.Stop(10 * time.Second) }
	}},
	{name: "lose a worker's node", api: true, inject: func(w *world, victim *cluster.Pod) func() {
		rig.Must(w.t, w.Cluster.Destroy(w.t.Context(), victim))
		return nil
	}},
	{name: "add or remove a worker", api: true, inject: func(w *world, _ *cluster.Pod) func() {
		w.scale(map[int]int{2: 3, 3: 4, 4: 2}[w.workers])
		return nil
	}},
	{name: "pause the API server", api: true, inject: func(w *world, _ *cluster.Pod) func() {
		w.Cluster.APIServer.Pause()
		return w.Cluster.APIServer.Resume
	}},
	{name: "kill the API server", api: true, inject: func(w *world, _ *cluster.Pod) func() {
		w.Cluster.APIServer.Kill()
		return func() {
			rig.Must(w.t, w.Cluster.APIServer.Start())
			rig.Must(w.t, cluster.Poll(w.t.Context(), 4*rig.Patience, func() error { return w.Cluster.APIServerReady(w.t.Context()) }))
		}
	}},
}

func setting(t *testing.T, name string, fallback uint64) uint64 {
	if os.Getenv(name) == "" {
		return fallback
	}
	value, err := strconv.ParseUint(os.Getenv(name), 10, 64)
	rig.Must(t, err)
	return value
}

// chaos deals out faults, each kind once before any comes again.
type chaos struct {
	*world
	random *rand.Rand
	deck   []fault
	dealt  int
	// spareFirst keeps the first worker alive throughout.
	spareFirst bool
}

func newChaos(t *testing.T) *chaos {
	seed := setting(t, "MCPTT_SEED", 1)
	t.Logf("seed %d", seed)
	return &chaos{world: newWorld(t, 12), random: rand.New(rand.NewPCG(seed, 0))}
}

// deal returns one fault, or two to overlap. One that needs the API server comes first.
func (c *chaos) deal() []fault {
	for len(c.deck) < 2 {
		for _, i := range c.random.Perm(len(faults)) {
			if !c.spareFirst || !faults[i].all {
				c.deck = append(c.deck, faults[i])
			}
		}
	}
	hand := c.deck[:1]
	if next := c.deck[1]; c.random.IntN(3) > 0 && (!hand[0].api || !next.api) && next.name != hand[0].name {
		if hand = []fault{hand[0], next}; next.api {
			hand = []fault{next, hand[0]}
		}
	}
	c.deck, c.dealt = c.deck[len(hand):], c.dealt+len(hand)
	return hand
}

// confirm has the steady radios change their groups, and returns what they have been told. Unless
// that took so long that the worker stopped waiting for its write, the next fault follows at once.
func (c *chaos) confirm(steady []*radio.Radio) map[*radio.Radio][]desired.GroupID {
	const longestWaitForAWrite = 200 * time.Millisecond
	told, healthy := map[*radio.Radio][]desired.GroupID{}, true
	for _, r := range steady {
		want, start := subset(c.random, c.groups), time.Now()
		state, err := r.Affiliate(rig.Context(c.t), want...)
		rig.Must(c.t, err)
		rig.Must(c.t, rig.Same(string(r.User()), state.Affiliated(), want))
		told[r], healthy = want, healthy && time.Since(start) < longestWaitForAWrite
	}
	if !healthy {
		rig.Eventually(c.t, c.agreement)
	}
	return told
}

// round injects faults while radios are busy, mends them, and checks what must then hold.
func (c *chaos) round() {
	steady, busy := c.radios[:4], c.radios[4:]
	hand, hold := c.deal(), time.Duration(500+c.random.IntN(6000))*time.Millisecond
	told := c.confirm(steady)
	stop := c.churn(c.random.Uint64(), busy)
	defer stop()
	time.Sleep(time.Duration(c.random.IntN(3)*c.random.IntN(300)) * time.Millisecond)

	pods := c.Workers()
	if c.spareFirst {
		pods = pods[1:]
	}
	var mends []func()
	for _, f := range hand {
		victim := pods[c.random.IntN(len(pods))]
		c.t.Logf("%s after %d faults: %s (%s) for %s", time.Now().Format(time.TimeOnly), c.dealt, f.name, victim.Name, hold)
		if mend := f.inject(c.world, victim); mend != nil {
			mends = append(mends, mend)
		}
	}
	time.Sleep(hold)
	for _, mend := range mends {
		mend()
	}
	// After an outage of the API server, the operator and the pod runner may take a minute to watch again.
	settle := func() {
		rig.Must(c.t, cluster.Poll(c.t.Context(), 4*rig.Patience, func() error { return rig.Settled(c.t.Context(), c.Cluster, c.Namespace, c.workers) }))
	}
	settle()
	stop()

	rig.Eventually(c.t, func() error {
		if err := c.agreement(); err != nil {
			return err
		}
		// A worker that has just been resumed may be about to learn that it was replaced, and one that is lost may not have been missed yet.
		settle()
		return rig.Same("unsaved objects", c.Metric("mcptt_unsaved_objects"), 0)
	})
	for r, groups := range told {
		rig.Must(c.t, rig.Same("what was confirmed to "+string(r.User()), r.State().Affiliated(), groups))
	}
}

func TestRandomFaults(t *testing.T) {
	c := newChaos(t)
	for count := setting(t, "MCPTT_FAULTS", uint64(len(faults))); uint64(c.dealt) < count; {
		c.round()
	}
	c.affiliateAll(0)
	rig.Eventually(t, c.agreement)
}
