package sipworker

import (
	"bytes"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync/atomic"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/stack"
)

// admission is what the sockets' goroutines need to refuse work before it reaches the loop.
type admission struct {
	open   atomic.Bool
	system atomic.Pointer[desired.System]
}

// These bound the bytes of requests whose transactions have not ended, as when a partner does not answer.
const (
	maxOpenPerHost = 8 << 20
	maxOpen        = 128 << 20
)

var (
	errNotServing = unavailable("this worker is not serving yet", 1)
	// errsOverloaded spread the handsets' next attempts over some seconds.
	errsOverloaded = [...]error{unavailable("overloaded", 1), unavailable("overloaded", 2), unavailable("overloaded", 3), unavailable("overloaded", 4), unavailable("overloaded", 5)}
)

func unavailable(why string, seconds int) error {
	return stack.Refuse(503, "%s", why).With("Retry-After", strconv.Itoa(seconds))
}

// admit judges a request that has come to one of this worker's sockets.
func (w *worker) admit(in stack.Inbound, load stack.Load) error {
	if !w.admission.open.Load() {
		return errNotServing
	}
	return w.shed(in.Message, load)
}

// admitPassed judges a request that another worker has taken, which knew nothing of the load here.
func (w *worker) admitPassed(in stack.Inbound) error {
	if in.Status != 0 || in.Flow.Transport == stack.Internal || in.Method == stack.ACK {
		return nil
	}
	return w.shed(in.Message, w.stack.LoadFrom(in.Flow))
}

// shed refuses what the load leaves no room for. The hosts that cause an overload are refused first.
// Emergencies and requests within a dialog go before others, but anyone can claim to be either. So a
// host that is no known server never gets so much of the backlog that other hosts are refused.
func (w *worker) shed(req *stack.Message, load stack.Load) error {
	switch quiet := load.Own < stack.Busy/2; {
	case !load.Trunk && (load.Own >= 3*stack.Busy/2 || load.OwnOpen >= maxOpenPerHost):
	case load.AllOpen < maxOpen && (load.All < stack.Busy || quiet && load.All < 2*stack.Busy):
		return nil
	case (load.Trunk || load.All < stack.MaxBacklog/2) && (req.Method == stack.CANCEL || inDialog(req)), urgent(req, w.admission.system.Load()):
		return nil
	}
	w.metrics.Shed.Inc()
	return errsOverloaded[rand.IntN(len(errsOverloaded))]
}

func urgent(req *stack.Message, system *desired.System) bool {
	if req.Method != stack.INVITE && req.Method != stack.MESSAGE {
		return false
	}
	for _, value := range req.List("Resource-Priority") {
		if strings.EqualFold(value, string(system.Priorities.Emergency)) || strings.EqualFold(value, string(system.Priorities.ImminentPeril)) {
			return true
		}
	}
	if !bytes.Contains(req.Body, []byte("-ind")) {
		return false
	}
	parts, _ := body.Split(req.Get("Content-Type"), req.Body) // What cannot be read is no emergency.
	data, _ := parts.Find(body.Info)
	said, _ := info.Parse(data)
	return said.Emergency == info.True || said.Alert == info.True || said.ImminentPeril == info.True
}
