package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/cluster"
)

// capacity fills one worker with a whole system, and measures it at rest, in an edit and in a restart.
func (b *bench) capacity(ctx context.Context, z size) error {
	show := func(work string, values samples, want target) {
		row(fmt.Sprintf("%d users: %s", z.users, work), values, want)
	}
	var s *system
	if err := b.measure(ctx, z, "import", func() (err error) {
		start := time.Now()
		if s, err = b.newSystem(ctx, z, 1); err == nil {
			show("roster applied and live, in s", samples{time.Since(start).Seconds()}, target{})
		}
		return err
	}); err != nil {
		return err
	}
	c, err := newCrowd(ctx, z, s.servers(), false)
	if err != nil {
		return err
	}
	if err := b.measure(ctx, z, "log-on", func() error {
		start := time.Now()
		if err := c.populate(ctx, allGroups); err != nil {
			return err
		}
		show("all logged on and on 5 groups each, in s", samples{time.Since(start).Seconds()}, target{})
		if err := s.waitSaved(ctx); err != nil {
			return err
		}
		show("all of that saved, in s", samples{time.Since(start).Seconds()}, target{})
		return nil
	}); err != nil {
		return err
	}
	s.profile(ctx, fmt.Sprint("heap-", z.users), "heap?gc=1")
	if err := b.checkRows(ctx, s.namespace, v1alpha1.PhaseAffiliated, z.users*z.groupsEach); err != nil {
		return err
	}

	idle, refreshes, err := s.writesAtRest(ctx, c)
	if err != nil {
		return err
	}
	show("API writes in 30 s of rest, other than Leases", samples{idle}, atMost(0))
	show("API writes for each REGISTER refresh, after a client's first", samples{refreshes}, atMost(0.2))

	var times, rewritten samples
	if err := b.measure(ctx, z, "100 edits", func() (err error) {
		times, rewritten, err = s.editGroups(ctx)
		return err
	}); err != nil {
		return err
	}
	show("one group applied until it is Ready, median of 100 in ms", samples{times.quantile(0.5)}, target{})
	show("one group applied until it is Ready, p99 of 100 in ms", samples{times.quantile(0.99)}, atMost(1000))
	show("ConfigMaps that such an edit rewrites, at most", samples{rewritten.quantile(1)}, atMost(2))

	peak := func(p *cluster.Process) float64 {
		usage, _ := cluster.UsageOf(p.PID()) // One that has ended shows as zero, and fails the steps that follow.
		return float64(usage.Peak) / (1 << 20)
	}
	worker := s.pods()[0]
	memory := samples{peak(worker.Process)}
	var ready, told samples
	if err := b.measure(ctx, z, "restarts", func() error {
		for range b.runs {
			b.ended += cpuOf(worker.PID())
			toReady, toTold, err := s.restart(ctx, c)
			if err != nil {
				return err
			}
			ready.add(toReady.Seconds())
			told.add(toTold.Seconds())
			memory.add(peak(worker.Process))
		}
		return nil
	}); err != nil {
		return err
	}
	show("worker from SIGKILL to ready, in s", ready, atMost(30))
	show("from SIGKILL until every handset has its full state, in s", told, target{})
	show("worker's peak memory, restarts included, in MiB", samples{memory.quantile(1)}, atMost(1024))
	show("operator's peak memory, in MiB", samples{peak(b.Operator().Process)}, atMost(1024))
	show("API server's peak memory, in MiB", samples{peak(b.APIServer)}, target{})
	size, err := s.apiMetric(ctx, regexp.MustCompile(`(?m)^apiserver_storage_size_bytes.* (\S+)$`), nil)
	show("etcd's database, in MiB", samples{size / (1 << 20)}, target{})
	return err
}

// apiMetric sums the API server's series that match one pattern and not the other.
func (b *bench) apiMetric(ctx context.Context, pattern, except *regexp.Regexp) (sum float64, err error) {
	text, err := b.Kubectl(ctx, "get", "--raw", "/metrics")
	series := pattern.FindAllStringSubmatch(text, -1)
	for _, match := range series {
		if value, _ := strconv.ParseFloat(match[1], 64); except == nil || !except.MatchString(match[0]) {
			sum += value
		}
	}
	if err == nil && len(series) == 0 {
		err = fmt.Errorf("the API server has no metric like %s", pattern)
	}
	return sum, err
}

var (
	writeRequests = regexp.MustCompile(`(?m)^apiserver_request_total.*verb="(?:POST|PUT|PATCH|APPLY|DELETE)".* (\S+)$`)
	leaseRequests = regexp.MustCompile(`resource="leases"`)
)

func (s *system) writesAtRest(ctx context.Context, c *crowd) (idle, forEachRefresh float64, err error) {
	during := func(work func() error) (float64, error) {
		before, beforeErr := s.apiMetric(ctx, writeRequests, leaseRequests)
		workErr := errors.Join(work(), s.waitSaved(ctx))
		after, afterErr := s.apiMetric(ctx, writeRequests, leaseRequests)
		return after - before, errors.Join(beforeErr, workErr, afterErr)
	}
	// The groups' counts and the system's are written at leisure.
	for writes, tries := 1.0, 0; writes > 0 && err == nil && tries < 30; tries++ {
		writes, err = during(func() error { time.Sleep(3 * time.Second); return nil })
	}
	if err == nil {
		idle, err = during(func() error { time.Sleep(30 * time.Second); return nil })
	}
	const clients = 1000
	refresh := func() error { return each(ctx, clients, 16, func(user int) error { return c.register(user) }) }
	for round := 0; round < 2 && err == nil; round++ {
		forEachRefresh, err = during(refresh)
	}
	return idle, forEachRefresh / clients, err
}

func (s *system) configMapVersions(ctx context.Context) (map[string]string, error) {
	list := &metav1.PartialObjectMetadataList{}
	list.SetGroupVersionKind(corev1.SchemeGroupVersion.WithKind("ConfigMapList"))
	err := s.Client.List(ctx, list, client.InNamespace(s.namespace))
	versions := map[string]string{}
	for _, item := range list.Items {
		versions[item.Name] = item.ResourceVersion
	}
	return versions, err
}

func (s *system) editGroups(ctx context.Context) (times, rewritten samples, err error) {
	for i := range 100 {
		before, err := s.configMapVersions(ctx)
		if err != nil {
			return nil, nil, err
		}
		start := time.Now()
		applied, err := s.Apply(ctx, s.namespace, s.groupManifest(i*s.groups()/100, "limits: {maxParticipants: 99}"))
		if err := errors.Join(err, s.WaitReady(ctx, time.Minute, applied...)); err != nil {
			return nil, nil, err
		}
		times.add(milliseconds(time.Since(start)))
		after, err := s.configMapVersions(ctx)
		if err != nil {
			return nil, nil, err
		}
		changed := 0.0
		for name, version := range after {
			if before[name] != version {
				changed++
			}
		}
		rewritten.add(changed)
	}
	return times, rewritten, nil
}

// restart kills the only worker, and waits until it is ready and has sent each handset all of its groups.
func (s *system) restart(ctx context.Context, c *crowd) (ready, told time.Duration, err error) {
	for user := range c.handsets {
		for events := c.handsets[user].events; len(events) > 0; {
			<-events
		}
	}
	worker, start := s.pods()[0], time.Now()
	worker.Kill()
	if err := s.waitWorkers(ctx, 1); err != nil {
		return 0, 0, err
	}
	ready = time.Since(start)
	for user := range c.handsets {
		_, whole := c.publication(user, allGroups)
		select {
		case notify := <-c.handsets[user].events:
			if !whole(notify) {
				return 0, 0, fmt.Errorf("user %d has lost state:\n%s", user, notify)
			}
		case <-time.After(2 * time.Minute):
			return 0, 0, fmt.Errorf("user %d is told nothing after the restart", user)
		}
	}
	return ready, time.Since(start), s.waitSaved(ctx)
}
