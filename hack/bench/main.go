// Command bench measures real workers on the local cluster, each beside its peer or its limit in the
// same run, and prints the table of docs/performance.md. An operation counts only once its result is seen.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"

	"mcptt.io/operator/hack/internal/cluster"
)

// bench is one benchmark's run, on a cluster of its own.
type bench struct {
	*cluster.Cluster
	dir      string
	runs     int
	profiles string
	systems  int
	// workerSpec holds further entries of each system's spec.workers.
	workerSpec string
	// ended is the CPU time of the workers that were killed.
	ended time.Duration
	// phases is shared by all benchmarks of a command.
	phases map[size][]phase
}

var benchmarks = []struct {
	name string
	run  func(*bench, context.Context) error
}{
	{"kamailio", (*bench).againstKamailio},
	{"saving", (*bench).saving},
	{"media", (*bench).media},
	{"floor", (*bench).floor},
	{"invite", (*bench).invitations},
	{"overload", (*bench).overload},
	{"floods", (*bench).floods},
	{"failover", (*bench).failover},
	{"scale-out", (*bench).scaleOut},
	{"usual", func(b *bench, ctx context.Context) error { return b.capacity(ctx, usual) }},
	{"tenfold", func(b *bench, ctx context.Context) error { return b.capacity(ctx, tenfold) }},
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	err := run(ctx)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	var names []string
	for _, b := range benchmarks {
		names = append(names, b.name)
	}
	only := flag.String("only", strings.Join(names, ","), "the benchmarks to run")
	runs := flag.Int("runs", 3, "how often to repeat each measurement")
	profiles := flag.String("profiles", "", "a directory for CPU and heap profiles; taking them costs some speed")
	flag.Parse()
	chosen := strings.Split(*only, ",")
	if slices.ContainsFunc(chosen, func(name string) bool { return !slices.Contains(names, name) }) || *runs < 1 {
		return fmt.Errorf("--only takes some of %s, and --runs a number from 1", strings.Join(names, ","))
	}
	// The load shares the machine with what it measures, so it trades memory for time.
	debug.SetGCPercent(400)
	fmt.Println("| Work | Median (lowest to highest) | Target | Met |\n|---|---|---|---|")
	measured := map[size][]phase{}
	for _, one := range benchmarks {
		if slices.Contains(chosen, one.name) && ctx.Err() == nil {
			progress("%s", one.name)
			if failed := (&bench{runs: *runs, profiles: *profiles, phases: measured}).on(ctx, one.run); failed != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", one.name, failed))
			}
		}
	}
	showGrowth(measured[usual], measured[tenfold])
	return err
}

func (b *bench) on(ctx context.Context, run func(*bench, context.Context) error) (err error) {
	if b.dir, err = os.MkdirTemp("", "mcptt-bench-"); err != nil {
		return err
	}
	if b.Cluster, err = cluster.Start(ctx, cluster.Options{Dir: b.dir, Progress: os.Stderr}); err == nil {
		ctx, cancel := context.WithCancel(ctx)
		err = run(b, ctx)
		cancel()
		b.APIServer.Resume()
		b.Stop()
	}
	if err != nil {
		return fmt.Errorf("%w (the logs are in %s)", err, b.dir)
	}
	return os.RemoveAll(b.dir)
}

func progress(format string, args ...any) {
	fmt.Fprintf(os.Stderr, time.Now().Format(time.TimeOnly)+" "+format+"\n", args...)
}
