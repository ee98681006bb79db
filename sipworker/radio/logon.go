package radio

import (
	"context"
	"strconv"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/body/settings"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/stack"
)

const (
	registerSeconds = 600
	// registerRetry is the wait after a refresh that failed.
	registerRetry = 2 * time.Second
)

type registration struct {
	callID          string
	cseq            int
	refresh         *loop.Timer
	logOns, logOffs int
}

// LogOn registers, passes service authorisation (TS 24.379 7.2.2), and subscribes to the user's
// affiliations and aliases. It returns when the server has told it both.
func (r *Radio) LogOn(ctx context.Context) error {
	for _, step := range []func(done func(error)){
		r.startAfresh,
		func(done func(error)) { r.register(registerSeconds, done) },
		r.publishSettings,
		func(done func(error)) { r.followOwn(affiliations, done) },
		func(done func(error)) { r.followOwn(aliases, done) },
	} {
		if err := r.await(ctx, step); err != nil {
			return err
		}
	}
	_, err := r.Wait(ctx, func(s State) bool { return s.Groups != nil && s.Aliases != nil })
	return err
}

// startAfresh forgets an earlier log-on, whose last NOTIFY must not be taken for news of this one.
func (r *Radio) startAfresh(done func(error)) {
	r.registration.logOns++
	r.update(func(s *State) { *s = State{Notifications: s.Notifications} })
	done(nil)
}

// LogOff de-registers, which ends the client's affiliations and subscriptions.
func (r *Radio) LogOff(ctx context.Context) error {
	return r.await(ctx, func(done func(error)) {
		r.registration.refresh.Stop()
		r.registration.logOffs++
		clear(r.etags)
		r.register(0, done)
	})
}

func (r *Radio) register(seconds int, done func(error)) {
	reg, user := &r.registration, desired.ID(r.config.User)
	if reg.callID == "" {
		reg.callID = stack.Token()
	}
	reg.cseq += maxChallenges + 1
	req := r.request(stack.REGISTER, "sip:"+user.Domain()).Set("To", "<"+string(user)+">").Set("Call-ID", reg.callID).
		Set("CSeq", strconv.Itoa(reg.cseq)+" REGISTER").Add("Expires", strconv.Itoa(seconds))
	logOffs := reg.logOffs
	r.send(req, func(res *stack.Message) {
		if res.Status < 200 {
			return
		}
		// A refresh that a log-off has overtaken must not start the next.
		if res.Succeeded() && seconds > 0 && logOffs == reg.logOffs {
			r.refreshIn(r.granted(res) / 2)
		}
		done(refused(res))
	})
}

func (r *Radio) granted(res *stack.Message) time.Duration {
	own := stack.ParseAddress(r.contact()).URI
	for _, value := range res.List("Contact") {
		contact := stack.ParseAddress(value)
		if seconds, err := stack.ParseSeconds(contact.Params.Get("expires")); contact.URI == own && err == nil {
			return time.Duration(max(seconds, 1)) * time.Second
		}
	}
	return registerSeconds * time.Second
}

func (r *Radio) refreshIn(wait time.Duration) {
	r.registration.refresh.Stop()
	r.registration.refresh = r.loop.After(wait, func() {
		r.refreshIn(registerRetry)
		r.register(registerSeconds, func(error) {})
	})
}

func (r *Radio) publishSettings(done func(error)) {
	mode := settings.Automatic
	if r.config.ManualAnswer {
		mode = settings.Manual
	}
	clear(r.etags)
	about := info.Info{AccessToken: r.config.AccessToken, RequestURI: desired.ID(r.config.User), ClientID: r.config.ClientID}
	req := r.request(stack.PUBLISH, string(r.config.Originating)).Add("Event", "poc-settings").Add("Expires", stack.FormatSeconds(stack.Forever))
	req.SetBody(body.Join(
		body.Part{Type: body.Info, Data: about.Encode()},
		body.Part{Type: body.Settings, Data: settings.Settings{ClientID: r.config.ClientID, AnswerMode: mode}.Encode()},
	))
	r.send(req, func(res *stack.Message) {
		if res.Status >= 200 {
			done(refused(res))
		}
	})
}
