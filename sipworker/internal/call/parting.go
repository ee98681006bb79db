package call

import (
	"cmp"
	"slices"

	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/stack"
)

// parting is why this server ends a leg.
type parting struct {
	// reason is the Reason header (RFC 3326), and release the release-reason of mcptt-info.
	reason  string
	release info.ReleaseReason
	// refusal answers a caller who is still waiting.
	refusal error
}

// A non-controlling function tells by Reason a call that is over, one that has lost its host, and a
// temporary group that has been split, for which there is none.
var (
	plainly         = parting{}
	callOver        = parting{reason: `SIP;cause=200;text="the call is over"`}
	hostLost        = parting{reason: `SIP;cause=503;text="the call has lost its worker"`, refusal: errMoved}
	preempted       = parting{reason: `preemption;cause=3;text="Generic Preemption"`}
	byAdministrator = parting{release: info.AdministratorAction}
	notSelected     = parting{release: info.NotSelected}
)

func (why parting) fill(bye *stack.Message) {
	if why.reason != "" {
		bye.Add("Reason", why.reason)
	}
	if why.release != "" {
		bye.SetBody(body.Join(infoPart(info.Info{ReleaseReason: why.release})))
	}
}

// passedOn returns the refusal that passes a failure on to the caller, with its warnings and its
// bodies but SDP. A status that would be taken to be about this server becomes 480.
func passedOn(res *stack.Message) *stack.Refusal {
	if res == nil || res.Status < 300 {
		return stack.Refuse(480, "the called party has hung up")
	}
	if res.Status < 400 || slices.Contains([]int{401, 405, 407, 408, 413, 415, 420, 421, 422, 481, 487, 503}, res.Status) {
		return stack.Refuse(480, "%s", cmp.Or(res.WarningText(), "the called party cannot be reached or does not answer"))
	}
	refusal := &stack.Refusal{Status: res.Status, Headers: new(stack.Message).CopyFrom(res, "Warning", "Retry-After").Headers}
	said, _ := contentOf(res) // What cannot be read is not passed on.
	refusal.ContentType, refusal.Body = body.Join(said.without(body.SDP)...)
	return refusal
}
