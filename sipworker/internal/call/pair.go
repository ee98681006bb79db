package call

import (
	"cmp"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
)

// pair is a call between a caller and whichever invited party answers first.
type pair struct {
	*session
	caller, callee *party
	// looking counts the look-ups that may yet lead to an invitation.
	looking int
	// failure is what the caller gets if nobody answers.
	failure error
}

// await counts a look-up, and returns the function that takes its end. invite runs if the call still wants a callee.
func (c *pair) await() (done func(invite func() error)) {
	c.looking++
	return func(invite func() error) {
		if !c.released && c.callee == nil {
			c.failure = cmp.Or(invite(), c.failure)
		}
		c.looking--
		c.review()
	}
}

// ring is the terminating participating function inviting a user's clients (11.1.1.3.2, 10.1.1.3.2).
// Those on one of groups are preferred. invite completes and sends each request.
func (c *pair) ring(user desired.UserID, groups []desired.GroupID, invite func(client serving.Caller, p *party, req *stack.Message) error) {
	done := c.await()
	c.Users.Locate(user, func(clients []serving.Caller, err error) {
		done(func() error {
			if err == nil && len(clients) == 0 {
				err = access.ErrUnknownUser
			}
			for _, client := range preferOn(clients, groups...) {
				if client.Binding.AnswerMode == "" {
					err = warning.NoSettings
				} else if user != c.caller.user || client.Binding.Client != c.caller.client {
					p, req := c.ringClient(client)
					p.facing = c.caller
					err = cmp.Or(invite(client, p, req), err)
				}
			}
			return err
		})
	})
}

// choose makes a party that has answered the callee, and turns the others away (11.1.1.4.2).
func (c *pair) choose(callee *party) {
	c.callee, c.caller.facing = callee, callee
	for p := range c.parties {
		if p != c.caller && p != callee {
			p.hangup(notSelected)
		}
	}
}

// lose takes a party's leaving. That of either end ends the call, for the same reason.
func (c *pair) lose(p *party, cause *stack.Message) {
	if p != c.caller && p != c.callee {
		c.failure = passedOn(cause)
		c.review()
		return
	}
	said, _ := contentOf(cause) // A reason that cannot be read is none.
	why := parting{release: said.info.ReleaseReason}
	if cause != nil {
		why.reason = cause.Get("Reason")
	}
	c.release(why)
}

func (c *pair) review() {
	if c.callee == nil && c.looking == 0 && len(c.parties) == 1 {
		c.release(parting{refusal: cmp.Or(c.failure, error(warning.NoCalledParty))})
	}
}

// placed counts the calls of a kind that a user has placed and that this worker hosts.
func (s *Service) placed(user desired.UserID, counts func(*session) bool) (calls int) {
	for _, p := range s.byUser[user] {
		if p.called && counts(p.session) {
			calls++
		}
	}
	return calls
}

func (c *pair) passProgress(res *stack.Message) {
	said, _ := contentOf(res) // What cannot be read is not passed on.
	progress := c.caller.leg.Response(res.Status).CopyFrom(res, "Warning", "Privacy").SetBody(body.Join(said.without(body.SDP)...))
	progress.Reason = cmp.Or(progress.Reason, res.Reason)
	c.caller.leg.Progress(progress)
}
