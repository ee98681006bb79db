package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/cluster"
	"mcptt.io/operator/hack/internal/rig"
)

// size is a roster. Users stand in stations, and each station has groupsEach groups of its own.
type size struct {
	users, station, groupsEach int
}

var (
	usual   = size{users: 2000, station: 50, groupsEach: 5}
	tenfold = size{users: 20000, station: 50, groupsEach: 5}
)

func (z size) groups() int { return (z.users + z.station - 1) / z.station * z.groupsEach }

// groupOf is the number of the nth group of a user.
func (z size) groupOf(user, n int) int { return user/z.station*z.groupsEach + n }

// system is a namespace with a roster, whose users are behind a trusted core.
type system struct {
	*bench
	size
	namespace string
}

const patience = 20 * time.Minute

// each calls f for the numbers below count, that many at a time, and stops at the first error.
func each(ctx context.Context, count, atOnce int, f func(int) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var next atomic.Int64
	var running sync.WaitGroup
	for range atOnce {
		running.Go(func() {
			for i := int(next.Add(1)) - 1; i < count && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
				if err := f(i); err != nil {
					cancel(err)
				}
			}
		})
	}
	running.Wait()
	return context.Cause(ctx)
}

// paced starts f for each number below count, one in each interval, and returns their times in ms and the errors.
func paced(count int, interval time.Duration, f func(int) error) (samples, []error) {
	times, failures := make(samples, count), make([]error, count)
	var running sync.WaitGroup
	for i, first := 0, time.Now(); i < count; i++ {
		time.Sleep(time.Duration(i)*interval - time.Since(first))
		start := time.Now()
		running.Go(func() {
			failures[i] = f(i)
			times[i] = milliseconds(time.Since(start))
		})
	}
	running.Wait()
	return times, slices.DeleteFunc(failures, func(err error) bool { return err == nil })
}

func (b *bench) newNamespace(ctx context.Context) (string, error) {
	b.systems++
	name := fmt.Sprint("bench-", b.systems)
	_, err := b.Apply(ctx, "", "---\n{apiVersion: v1, kind: Namespace, metadata: {name: "+name+"}}")
	return name, err
}

func manifest(kind, name, labels, spec string) string {
	return fmt.Sprintf("apiVersion: mcptt.io/v1alpha1\nkind: %s\nmetadata: {name: %s, labels: {%s}}\nspec: {%s}", kind, name, labels, spec)
}

func (z size) groupManifest(group int, spec string) string {
	return manifest("MCPTTGroup", fmt.Sprint("g", group), "", fmt.Sprintf("members: [{selector: {matchLabels: {station: s%d}}}], endWithInitiator: true, %s", group/z.groupsEach, spec))
}

func (b *bench) newSystem(ctx context.Context, z size, workers int) (*system, error) {
	namespace, err := b.newNamespace(ctx)
	if err != nil {
		return nil, err
	}
	s := &system{b, z, namespace}
	objects := make([]*unstructured.Unstructured, z.users+z.groups())
	if err := each(ctx, len(objects), 16, func(i int) error {
		text := manifest("MCPTTUser", fmt.Sprint("u", i), fmt.Sprint("station: s", i/z.station), "")
		if i >= z.users {
			text = z.groupManifest(i-z.users, "")
		}
		applied, err := b.Apply(ctx, namespace, text)
		if err == nil {
			objects[i] = applied[0]
		}
		return err
	}); err != nil {
		return nil, err
	}
	// Rows linger, so that a change is one write however long a run takes.
	last, err := b.Apply(ctx, namespace, manifest("MCPTTSystem", "main", "", fmt.Sprintf(
		"domain: %s, workers: {replicas: %d, profiling: true, %s}, sip: {trustedNetworks: [%s/32]}, timers: {linger: 1h}", domain, workers, b.workerSpec, coreAddress)))
	if err != nil {
		return nil, err
	}
	return s, errors.Join(b.WaitReady(ctx, patience, append(last, objects...)...), s.waitWorkers(ctx, workers))
}

func (s *system) pods() []*cluster.Pod { return s.Workers(s.namespace) }

func (s *system) waitWorkers(ctx context.Context, count int) error {
	return cluster.Poll(ctx, patience, func() error { return rig.Settled(ctx, s.Cluster, s.namespace, count) })
}

// servers returns the SIP addresses of the ready workers.
func (s *system) servers() (addresses []netip.AddrPort) {
	for _, pod := range s.pods() {
		if pod.Ready() {
			addresses = append(addresses, pod.Address("sip-udp"))
		}
	}
	return addresses
}

func (s *system) metric(ctx context.Context, name string) (sum float64, err error) {
	for _, pod := range s.pods() {
		value, failed := rig.Metric(ctx, pod, name)
		sum, err = sum+value, errors.Join(err, failed)
	}
	return sum, err
}

// waitSaved waits until no worker has anything to write.
func (s *system) waitSaved(ctx context.Context) error {
	// The gauge is set once a second.
	time.Sleep(1100 * time.Millisecond)
	return s.waitFor(ctx, "mcptt_unsaved_objects", 0)
}

func (s *system) waitFor(ctx context.Context, metric string, want float64) error {
	return cluster.Poll(ctx, patience, func() error {
		value, err := s.metric(ctx, metric)
		return errors.Join(err, rig.Same(metric, value, want))
	})
}

// checkRows asks the API server how many rows of a namespace are in a phase.
func (b *bench) checkRows(ctx context.Context, namespace string, phase v1alpha1.AffiliationPhase, want int) error {
	var list v1alpha1.AffiliationList
	err := b.Client.List(ctx, &list, client.InNamespace(namespace), client.MatchingFields{"status.phase": string(phase)})
	return errors.Join(err, rig.Same("rows that are "+string(phase), len(list.Items), want))
}

func cpuOf(pids ...int) (sum time.Duration) {
	for _, pid := range pids {
		usage, _ := cluster.UsageOf(pid) // A process that has ended uses nothing more.
		sum += usage.CPU
	}
	return sum
}
