package main

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// kamailioConfig keeps presence in memory only, with no authorisation rules. The module still wants
// a database at its start, so it gets the empty text tables of Debian's package.
const kamailioConfig = `#!KAMAILIO
debug=0
log_stderror=yes
children=2
disable_tcp=yes
auto_aliases=no
maxbuffer=4194304
listen=udp:%[1]s
loadmodule "db_text.so"
loadmodule "kex.so"
loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "pv.so"
loadmodule "textops.so"
loadmodule "presence.so"
loadmodule "presence_xml.so"
modparam("presence", "db_url", "text://%[2]s")
modparam("presence", "server_address", "sip:%[1]s")
modparam("presence", "subs_db_mode", 0)
modparam("presence", "publ_cache", 2)
modparam("presence", "subs_htable_size", 12)
modparam("presence", "pres_htable_size", 12)
modparam("presence_xml", "db_url", "text://%[2]s")
modparam("presence_xml", "force_active", 1)
request_route {
	if (!t_newtran()) { sl_reply_error(); exit; }
	if (is_method("PUBLISH")) { handle_publish(); } else { handle_subscribe(); }
	t_release();
}
`

// startKamailio returns a function that lists its processes. They end with ctx.
func (b *bench) startKamailio(ctx context.Context, address netip.AddrPort) (pids func() []int, err error) {
	tables, config := filepath.Join(b.dir, "tables"), filepath.Join(b.dir, "kamailio.cfg")
	if err := os.CopyFS(tables, os.DirFS("/usr/share/kamailio/dbtext/kamailio")); err != nil {
		return nil, fmt.Errorf("install Debian's kamailio and kamailio-presence-modules: %w", err)
	}
	if err := os.WriteFile(config, fmt.Appendf(nil, kamailioConfig, address, tables), 0o600); err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, "kamailio", "-f", config, "-DD", "-m", "4096", "-M", "32", "-Y", b.dir)
	cmd.Stderr, cmd.SysProcAttr = os.Stderr, &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() { _ = cmd.Wait() }()
	return func() []int {
		all := []int{cmd.Process.Pid}
		children, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", cmd.Process.Pid))
		for child := range strings.FieldsSeq(string(children)) {
			pid, _ := strconv.Atoi(child)
			all = append(all, pid)
		}
		return all
	}, nil
}

// contestant is a server's processes with their load.
type contestant struct {
	*crowd
	pids []int
}

// perCPUSecond returns the changes that each confirms for a second of its CPU. They take short turns,
// because the speed of a virtual machine changes from one second to the next.
func perCPUSecond(ctx context.Context, both [2]contestant) (rates [2]float64, err error) {
	before := [...]time.Duration{cpuOf(both[0].pids...), cpuOf(both[1].pids...)}
	for turn := range 16 {
		changes, err := both[turn%2].churn(ctx, 40, time.Second)
		if err != nil {
			return rates, err
		}
		rates[turn%2] += float64(changes)
	}
	for i, one := range both {
		rates[i] /= (cpuOf(one.pids...) - before[i]).Seconds()
	}
	return rates, nil
}

func (b *bench) againstKamailio(ctx context.Context) error {
	address := netip.MustParseAddrPort("127.0.0.20:15060")
	pids, err := b.startKamailio(ctx, address)
	if err != nil {
		return err
	}
	s, ours, err := b.startUnsaved(ctx)
	if err != nil {
		return err
	}
	theirs, err := newCrowd(ctx, usual, []netip.AddrPort{address}, false)
	if err != nil {
		return err
	}
	theirs.plain = true
	if err := theirs.populate(ctx, allGroups); err != nil {
		return fmt.Errorf("with Kamailio: %w", err)
	}
	var worker, kamailio, ratio samples
	for run := -1; run < b.runs; run++ {
		go s.profile(ctx, "changes", "profile?seconds=15")
		rates, err := perCPUSecond(ctx, [...]contestant{{ours, []int{s.pods()[0].PID()}}, {theirs, pids()}})
		if err != nil {
			return err
		}
		if run >= 0 { // In the round before, both take their memory from the kernel.
			worker.add(rates[0])
			kamailio.add(rates[1])
			ratio.add(rates[0] / rates[1])
		}
	}
	s.profile(ctx, "changes-allocs", "allocs")
	row("Changes confirmed by NOTIFY for each CPU-second: worker, API server paused", worker, target{})
	row("The same: Kamailio `presence` in memory", kamailio, target{})
	row("The same: worker over Kamailio", ratio, atLeast(2))
	return nil
}
