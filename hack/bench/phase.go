package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

// phase is a step in a system's life, and what it took.
type phase struct {
	name string
	wall time.Duration
	// ours is the CPU time of the workers and the operator, and kubernetes that of the API server and etcd.
	ours, kubernetes time.Duration
	writes           float64
	// pace is the time of a fixed piece of work meanwhile: twice as much on a machine half as fast.
	pace time.Duration
}

// ourCPU is the CPU time of the workers and the operator so far, those that were killed included.
func (b *bench) ourCPU() time.Duration {
	sum := b.ended
	for _, pod := range append(b.Workers(""), b.Operators()...) {
		sum += cpuOf(pod.PID())
	}
	return sum
}

// measure runs and profiles a phase at one size, and adds it to those of that size.
func (b *bench) measure(ctx context.Context, z size, name string, work func() error) error {
	writesBefore, err := b.apiMetric(ctx, writeRequests, leaseRequests)
	if err != nil {
		return err
	}
	ours, kubernetes := b.ourCPU(), cpuOf(b.APIServer.PID(), b.Etcd.PID())
	during, stop := context.WithCancel(ctx)
	b.profileAll(ctx, during.Done(), fmt.Sprint(strings.ReplaceAll(name, " ", "-"), "-", z.users))
	pace, start := followPace(during), time.Now()
	workErr := work()
	p := phase{name: name, wall: time.Since(start), pace: pace.mean()}
	p.ours, p.kubernetes = b.ourCPU()-ours, cpuOf(b.APIServer.PID(), b.Etcd.PID())-kubernetes
	stop()
	writes, err := b.apiMetric(ctx, writeRequests, leaseRequests)
	if err := errors.Join(workErr, err); err != nil {
		return err
	}
	p.writes = writes - writesBefore
	b.phases[z] = append(b.phases[z], p)
	progress("%s: %s s; CPU: ours %s s, Kubernetes %s s; %.0f writes; pace %s ms", name,
		figure(p.wall.Seconds()), figure(p.ours.Seconds()), figure(p.kubernetes.Seconds()), p.writes, figure(milliseconds(p.pace)))
	return nil
}

// showGrowth compares each phase at ten times the size with the same at the usual size.
func showGrowth(small, large []phase) {
	for i := range min(len(small), len(large)) {
		s, l := small[i], large[i]
		show := func(work string, value float64, want target) {
			row(fmt.Sprintf("Growth of %s: %s", s.name, work), samples{value}, want)
		}
		show("time", l.wall.Seconds()/s.wall.Seconds(), target{})
		show("the machine's time for fixed work", l.pace.Seconds()/s.pace.Seconds(), target{})
		show("API writes", l.writes/s.writes, target{})
		show("CPU of the worker and the operator", l.ours.Seconds()/s.ours.Seconds(), atMost(10))
		show("CPU of the API server and etcd", l.kubernetes.Seconds()/s.kubernetes.Seconds(), target{})
	}
}
