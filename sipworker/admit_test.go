package sipworker

import (
	"testing"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/stack"
	"mcptt.io/operator/sipworker/internal/telemetry"
)

func openWorker() *worker {
	w := &worker{metrics: telemetry.New()}
	w.admission.open.Store(true)
	w.admission.system.Store(&desired.System{Priorities: desired.Priorities{Normal: "mcpttp.0", ImminentPeril: "mcpttp.14", Emergency: "mcpttp.15"}})
	return w
}

func request(method stack.Method) *stack.Message {
	return stack.NewRequest(method, "sip:originating@mcptt.test", "<sip:alice@mcptt.test>;tag=1", "sip:originating@mcptt.test")
}

func TestOverloadShedsOrdinaryRequestsOnly(t *testing.T) {
	w := openWorker()
	for name, c := range map[string]struct {
		req      *stack.Message
		admitted bool
	}{
		"a PUBLISH":                  {request(stack.PUBLISH), false},
		"a PUBLISH with priority":    {request(stack.PUBLISH).Add("Resource-Priority", "mcpttp.15"), false},
		"a call":                     {request(stack.INVITE).Add("Resource-Priority", "mcpttp.0"), false},
		"a call that is no alert":    {request(stack.INVITE).SetBody(string(body.Info), info.Info{Alert: info.False}.Encode()), false},
		"an emergency by its header": {request(stack.INVITE).Add("Resource-Priority", "other.1, MCPTTP.15"), true},
		"an emergency by its body":   {request(stack.INVITE).SetBody(string(body.Info), info.Info{Emergency: info.True}.Encode()), true},
		"imminent peril":             {request(stack.INVITE).SetBody(string(body.Info), info.Info{ImminentPeril: info.True}.Encode()), true},
		"an alert":                   {request(stack.MESSAGE).SetBody(string(body.Info), info.Info{Alert: info.True}.Encode()), true},
		"a BYE":                      {request(stack.BYE).Set("To", "<sip:a@mcptt.test>;tag=2"), true},
		"a PUBLISH with a To tag":    {request(stack.PUBLISH).Set("To", "<sip:a@mcptt.test>;tag=2"), false},
		"a CANCEL":                   {request(stack.CANCEL), true},
	} {
		err := w.admit(stack.Inbound{Message: c.req}, stack.Load{All: stack.Busy, Own: stack.Busy})
		if (err == nil) != c.admitted {
			t.Errorf("%s: %v", name, err)
		} else if err != nil && (stack.RefusalOf(err).Status != 503 || stack.RefusalOf(err).Headers[0].Name != "Retry-After") {
			t.Errorf("%s is refused with %v", name, err)
		}
	}
}

func TestWhoIsShedFirst(t *testing.T) {
	w, busy := openWorker(), stack.Busy
	requests := []*stack.Message{
		request(stack.PUBLISH), request(stack.BYE).Set("To", "<sip:a@mcptt.test>;tag=2"), request(stack.INVITE).Add("Resource-Priority", "mcpttp.15"),
	}
	for name, c := range map[string]struct {
		load stack.Load
		// admitted is for an ordinary request, one within a dialog, and an emergency.
		admitted [3]bool
	}{
		"below the limit":                      {stack.Load{All: busy - 1, Own: busy - 1}, [...]bool{true, true, true}},
		"a host with all that it may get":      {stack.Load{All: busy * 3 / 2, Own: busy * 3 / 2}, [...]bool{false, false, false}},
		"another host meanwhile":               {stack.Load{All: busy * 3 / 2}, [...]bool{true, true, true}},
		"many quiet hosts":                     {stack.Load{All: 2 * busy}, [...]bool{false, true, true}},
		"the core":                             {stack.Load{All: 4 * busy, Own: 4 * busy, Trunk: true}, [...]bool{false, true, true}},
		"the core at the very limit":           {stack.Load{All: 8 * busy, Own: 8 * busy, Trunk: true}, [...]bool{false, true, true}},
		"others at the very limit":             {stack.Load{All: 8 * busy}, [...]bool{false, false, true}},
		"a host that leaves transactions open": {stack.Load{AllOpen: maxOpenPerHost, OwnOpen: maxOpenPerHost}, [...]bool{false, false, false}},
		"another host beside that":             {stack.Load{AllOpen: maxOpenPerHost}, [...]bool{true, true, true}},
		"too many open transactions":           {stack.Load{AllOpen: maxOpen}, [...]bool{false, true, true}},
	} {
		for i, req := range requests {
			if err := w.admit(stack.Inbound{Message: req}, c.load); (err == nil) != c.admitted[i] {
				t.Errorf("%s: %s: %v", name, req.Method, err)
			}
		}
	}
}
