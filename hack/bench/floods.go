package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"mcptt.io/operator/hack/internal/cluster"
)

const (
	// memoryLimit is the workers' limit during the floods, in MiB.
	memoryLimit = 256
	floodLength = 4 * time.Second
	// floodRate is the datagrams of a flood each second. At 60 KB each, they fill a gigabit link.
	floodRate = 2000
)

// stranger sends to one worker until ctx ends.
type stranger func(ctx context.Context, worker netip.AddrPort) error

// strangersHost is a loopback address that no system of the benchmarks trusts.
func strangersHost(n int) net.IP { return net.IPv4(127, 0, 0, byte(100+n)) }

// hostile returns a request that is valid but for what the arguments add to Via, To, the headers and the body.
func hostile(n int, method, via, to, headers, body string) []byte {
	return fmt.Appendf(nil, "%s %s SIP/2.0\r\nVia: SIP/2.0/UDP a.test;branch=z9hG4bK%d%s\r\nFrom: <sip:u1@%s>;tag=1\r\nTo: <%[2]s>%[6]s\r\nCall-ID: %[3]d\r\n"+
		"CSeq: 1 %[1]s\r\nEvent: presence\r\nContent-Type: application/pidf+xml\r\n%[7]sContent-Length: %[8]d\r\n\r\n%[9]s",
		method, originating, n, via, domain, to, headers, len(body), body)
}

func datagrams(request func(n int) []byte) stranger {
	return func(ctx context.Context, worker netip.AddrPort) error {
		conn, err := net.DialUDP("udp", &net.UDPAddr{IP: strangersHost(0)}, net.UDPAddrFromAddrPort(worker))
		for n, start := 0, time.Now(); err == nil && ctx.Err() == nil; n++ {
			time.Sleep(time.Duration(n)*time.Second/floodRate - time.Since(start))
			_, err = conn.Write(request(n))
		}
		return errors.Join(err, conn.Close())
	}
}

// connections opens 256 from each of some hosts, writes text that often on each, and reads nothing.
func connections(hosts, times int, text []byte) stranger {
	return func(ctx context.Context, worker netip.AddrPort) error {
		var running sync.WaitGroup
		defer running.Wait()
		for n := range hosts * 256 {
			conn, err := net.DialTCP("tcp", &net.TCPAddr{IP: strangersHost(n / 256)}, net.TCPAddrFromAddrPort(worker))
			if err != nil {
				return err
			}
			context.AfterFunc(ctx, func() { _ = conn.Close() })
			running.Go(func() {
				err := conn.SetReadBuffer(4096)
				for i := 0; i < times && err == nil; i++ {
					_, err = conn.Write(text) // It fails once the worker has closed the connection.
				}
				<-ctx.Done()
			})
		}
		return nil
	}
}

type namedFlood struct {
	name string
	run  stranger
}

func strangers() []namedFlood {
	wide := `<presence xmlns="urn:ietf:params:xml:ns:pidf">` + strings.Repeat("<a/>", 15000) + "</presence>"
	long, params, lines := strings.Repeat("x", 60000), strings.Repeat(";x", 30000), strings.Repeat("a:\r\n", 15000)
	return []namedFlood{
		{"15,000 XML elements in a forged dialog", datagrams(func(n int) []byte { return hostile(n, "SUBSCRIBE", "", ";tag=1", "", wide) })},
		{"INVITE for another worker's dialog", datagrams(func(n int) []byte { return hostile(n, "INVITE", "", fmt.Sprintf(";p=%s;tag=1.h%x", long, n), "", "") })},
		{"30,000 parameters in Via", datagrams(func(n int) []byte { return hostile(n, "OPTIONS", params+";rport", "", "", "") })},
		{"15,000 headers", datagrams(func(n int) []byte { return hostile(n, "OPTIONS", "", "", lines, "") })},
		{"4,096 connections with an unfinished message", connections(16, 1, hostile(0, "PUBLISH", "", "", "", long)[:59000])},
		{"256 connections that ping and do not read", connections(1, 64, []byte(strings.Repeat("\n", 65536)))},
		{"256 connections that ask and do not read", connections(1, 128, hostile(0, "OPTIONS", ";p="+long, "", "", ""))},
	}
}

// floods has strangers send the costliest messages that the limits let in, while users change their groups.
func (b *bench) floods(ctx context.Context) error {
	b.workerSpec = fmt.Sprintf("resources: {limits: {memory: %dMi}}", memoryLimit)
	s, c, err := b.start(ctx, size{users: 200, station: 50, groupsEach: 5}, 2, allGroups, false)
	if err != nil {
		return err
	}
	for _, flood := range strangers() {
		var memory, slowest, failed samples
		for range b.runs {
			peak, times, failures, err := c.beside(ctx, s, flood.run)
			if err != nil {
				return fmt.Errorf("%s: %w", flood.name, err)
			}
			memory.add(peak)
			slowest.add(times.quantile(0.99))
			failed.add(failures)
		}
		row(flood.name+": a worker's peak memory, in MiB", memory, atMost(memoryLimit))
		row(flood.name+": users' changes, p99 in ms", slowest, target{})
		row(flood.name+": changes that fail in the worst run, of 200", samples{slices.Max(failed)}, atMost(0))
	}
	return nil
}

// beside has each user make one change during a flood.
func (c *crowd) beside(ctx context.Context, s *system, flood stranger) (peak float64, times samples, failed float64, err error) {
	var pids []int
	for _, pod := range s.pods() {
		// See proc_pid_clear_refs(5): this starts the high-water mark anew.
		pids, err = append(pids, pod.PID()), errors.Join(err, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", pod.PID()), []byte("5"), 0))
	}
	flooding, stop := context.WithTimeout(ctx, floodLength)
	defer stop()
	done := make(chan error)
	go func() { done <- flood(flooding, c.server(0)) }()
	times, failures := paced(c.users, floodLength/time.Duration(c.users), func(user int) error { return c.toggle(user, 0) })
	err = errors.Join(err, <-done, s.waitFor(ctx, "mcptt_sip_connections", 0), s.waitSaved(ctx))
	for _, pid := range pids {
		usage, gone := cluster.UsageOf(pid)
		peak, err = max(peak, float64(usage.Peak)/(1<<20)), errors.Join(err, gone)
	}
	return peak, times, float64(len(failures)), err
}
