package main

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// headroom is how far a small heap may grow between two collections, up to four times its size.
// With Go's default, a small system under load would collect many times a second.
const headroom = 128 << 20

// paceCollector keeps that headroom for the life of the process, unless GOGC is set. GOMEMLIMIT still holds.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for last := 100; ; time.Sleep(time.Second) {
		metrics.Read(live)
		// A change stops the world, so it comes in coarse steps.
		if percent := 50 * int(min(max(2*headroom/max(live[0].Value.Uint64(), 1), 2), 8)); percent != last {
			last = percent
			debug.SetGCPercent(percent)
		}
	}
}
