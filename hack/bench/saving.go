package main

import (
	"context"
	"errors"
	"regexp"
	"time"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/cluster"
	"mcptt.io/operator/hack/internal/rig"
)

// savedRows is how many rows each run changes, each once, so that no two changes share a write.
const savedRows = 4000

var phases = [...]v1alpha1.AffiliationPhase{v1alpha1.PhaseDeaffiliated, v1alpha1.PhaseAffiliated}

func (b *bench) saving(ctx context.Context) error {
	s, c, err := b.start(ctx, usual, 1, 0, false)
	if err != nil {
		return err
	}
	whole, wholeErr := b.newBareRows(ctx, true)
	small, smallErr := b.newBareRows(ctx, false)
	if err := errors.Join(wholeErr, smallErr); err != nil {
		return err
	}
	if err := c.savingTimes(ctx, s, whole); err != nil {
		return err
	}
	var ours, wholeRate, smallRate, ofWhole, ofSmall, workers samples
	for run := -1; run < b.runs; run++ {
		wholeLimit, wholeErr := whole.patchAll(ctx)
		go s.profile(ctx, "saving", "profile?seconds=5")
		worker, servers := cpuOf(s.pods()[0].PID()), cpuOf(b.APIServer.PID(), b.Etcd.PID())
		rate, err := c.savedEachSecond(ctx, s, phases[(run+2)%2])
		worker, servers = cpuOf(s.pods()[0].PID())-worker, cpuOf(b.APIServer.PID(), b.Etcd.PID())-servers
		smallLimit, smallErr := small.patchAll(ctx)
		if err := errors.Join(err, wholeErr, smallErr); err != nil {
			return err
		}
		if run >= 0 { // The round before creates the rows.
			ours.add(rate)
			wholeRate.add(wholeLimit)
			smallRate.add(smallLimit)
			ofWhole.add(100 * rate / wholeLimit)
			ofSmall.add(100 * rate / smallLimit)
			workers.add(100 * worker.Seconds() / (worker + servers).Seconds())
		}
	}
	row("Changes saved each second", ours, target{})
	row("Bare patches each second, of the same status", wholeRate, target{})
	row("Changes saved, in percent of those", ofWhole, atLeast(70))
	row("Bare patches each second, of a status with one field", smallRate, target{})
	row("Changes saved, in percent of those", ofSmall, atLeast(70))
	row("The worker's part of the CPU that it, the API server and etcd use for saving, in percent", workers, target{})
	return nil
}

var collectionCount = regexp.MustCompile(`(?m)^go_gc_cycles_total_gc_cycles_total (\S+)$`)

// savingTimes makes 1,000 changes at 100 a second in each run, and the same writes with no worker.
func (c *crowd) savingTimes(ctx context.Context, s *system, bare *bareRows) error {
	const count = 1000
	type figures struct{ median, p99 samples }
	var first, again, bareFirst, bareAgain figures
	var collections samples
	for run := range s.runs {
		toggle := func(i int) error { return c.toggle((run*count+i)%c.users, 2+run/2%3) }
		fresh := func(i int) int { return savedRows + run*count + i }
		for _, step := range []struct {
			*figures
			f func(int) error
		}{
			{&first, toggle}, // The first change of a pair also creates its row.
			{&bareFirst, func(i int) error {
				return errors.Join(bare.create(ctx, fresh(i)), bare.patch(ctx, fresh(i), phases[1]))
			}},
			{&again, toggle},
			{&bareAgain, func(i int) error { return bare.patch(ctx, fresh(i), phases[0]) }},
		} {
			before, beforeErr := s.apiMetric(ctx, collectionCount, nil)
			times, failures := paced(count, 10*time.Millisecond, step.f)
			after, afterErr := s.apiMetric(ctx, collectionCount, nil)
			if err := errors.Join(errors.Join(failures...), beforeErr, afterErr, s.waitSaved(ctx)); err != nil {
				return err
			}
			collections.add(after - before)
			step.median.add(times.quantile(0.5))
			step.p99.add(times.quantile(0.99))
		}
	}
	row("PUBLISH to saved and confirmed at 100 a second, p99 in ms: a row that exists", again.p99, atMost(25))
	row("Its bare patch alone", bareAgain.p99, target{})
	row("The same: a new row", first.p99, atMost(25))
	row("Its bare create and patch alone", bareFirst.p99, target{})
	row("The median in ms: a row that exists", again.median, target{})
	row("Its bare patch alone", bareAgain.median, target{})
	row("The same: a new row", first.median, target{})
	row("Its bare create and patch alone", bareFirst.median, target{})
	row("Garbage collections of the API server in each 10 s of these", collections, target{})
	return nil
}

func (c *crowd) savedEachSecond(ctx context.Context, s *system, phase v1alpha1.AffiliationPhase) (float64, error) {
	const writes = `mcptt_api_writes_total{result="ok"`
	before, err := s.metric(ctx, writes)
	start := time.Now()
	if err := errors.Join(err, each(ctx, c.users, 32, func(user int) error { return errors.Join(c.toggle(user, 0), c.toggle(user, 1)) })); err != nil {
		return 0, err
	}
	if err := cluster.Poll(ctx, patience, func() error {
		now, err := s.metric(ctx, writes)
		return errors.Join(err, rig.Same("all are written", now-before >= savedRows, true))
	}); err != nil {
		return 0, err
	}
	written := time.Since(start)
	if err := s.waitSaved(ctx); err != nil {
		return 0, err
	}
	// The count includes the groups' own status, so the time is scaled up to all the writes that were made.
	after, err := s.metric(ctx, writes)
	rate := savedRows / written.Seconds() * savedRows / (after - before)
	return rate, errors.Join(err, s.checkAffiliated(ctx, s.namespace, phase))
}

// checkAffiliated asks the API server whether the rows of a run have all come to a phase.
func (b *bench) checkAffiliated(ctx context.Context, namespace string, phase v1alpha1.AffiliationPhase) error {
	return b.checkRows(ctx, namespace, v1alpha1.PhaseAffiliated, map[bool]int{true: savedRows}[phase == v1alpha1.PhaseAffiliated])
}
