package sipworker

import (
	"slices"
	"strconv"
	"strings"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/call"
	"mcptt.io/operator/sipworker/internal/placement"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
)

const (
	allowedMethods = "INVITE, ACK, BYE, CANCEL, INFO, MESSAGE, NOTIFY, OPTIONS, PRACK, PUBLISH, REGISTER, SUBSCRIBE, UPDATE"
)

// supportedOptions are the option tags that a request may require.
var supportedOptions = []string{"100rel", "timer", "path", "norefersub", "tdialog", "recipient-list-invite", "answermode", "resource-priority", "pref"}

// handle takes each request that belongs to no transaction here.
func (w *worker) handle(in stack.Inbound) {
	if err := w.dispatch(in); err != nil {
		w.stack.Reject(in, err)
	}
}

// passed sends a request to where it must be handled, and reports false if that is here. An Internal
// request was sent to its place in the first place.
func (w *worker) passed(in stack.Inbound, place stack.Place) bool {
	if place == "" || in.Flow.Transport == stack.Internal || w.mesh.Here(place) {
		return false
	}
	if in.Method == stack.INVITE {
		w.invites.add(w.stack.InviteKey(in), place)
	}
	w.mesh.Pass(place, in)
	return true
}

func (w *worker) dispatch(in stack.Inbound) error {
	if err := checkRequest(in.Message); err != nil {
		return err
	}
	inDialog := inDialog(in.Message)
	if inDialog && w.passed(in, stack.PlaceOf(in.Tag("To"))) {
		return nil
	}
	switch event := in.Event(); in.Method {
	case stack.REGISTER:
		return w.register(in)
	case stack.OPTIONS:
		return w.answerOptions(in)
	case stack.CANCEL:
		if !w.passed(in, w.invites.find(w.stack.InviteKey(in))) {
			return stack.Refuse(481, "no such transaction")
		}
	case stack.PUBLISH, stack.SUBSCRIBE, stack.NOTIFY:
		switch {
		case event == call.Event && in.Method != stack.PUBLISH:
			w.call(in, inDialog)
		case in.Method == stack.NOTIFY:
			w.users.Notify(in)
		case event == presence.Event || event == presence.SettingsEvent && in.Method == stack.PUBLISH:
			return w.presence(in, inDialog)
		default:
			return stack.Refuse(489, "no such event package here").With("Allow-Events", "presence, poc-settings, conference")
		}
	default:
		w.call(in, inDialog)
	}
	return nil
}

func inDialog(req *stack.Message) bool {
	return req.Method != stack.REGISTER && req.Method != stack.PUBLISH && req.Tag("To") != ""
}

// homeOf is where a handset's request is handled. That of an unknown sender goes to one place too,
// or the place where its nonce is good would tell a stranger which users exist.
func homeOf(sender access.Sender) stack.Place {
	switch {
	case sender.User != nil:
		return placement.Home(desired.ID(sender.User.ID))
	case sender.Trusted || sender.Public == "":
		return ""
	}
	return placement.Home(sender.Public)
}

// checkRequest is RFC 3261 8.2.1 to 8.2.3, but for merged requests.
func checkRequest(req *stack.Message) error {
	switch req.Method {
	case stack.ACK, stack.CANCEL:
		return nil
	case stack.INVITE, stack.BYE, stack.INFO, stack.MESSAGE, stack.NOTIFY, stack.OPTIONS, stack.PRACK,
		stack.PUBLISH, stack.REGISTER, stack.SUBSCRIBE, stack.UPDATE:
	default:
		return stack.Refuse(405, "no such method here").With("Allow", allowedMethods)
	}
	if scheme, _, _ := strings.Cut(req.URI, ":"); !slices.Contains([]string{"sip", "sips", "tel"}, strings.ToLower(scheme)) {
		return stack.Refuse(416, "the Request-URI is not a SIP URI")
	}
	if hops, found := req.Lookup("Max-Forwards"); found {
		if _, err := strconv.ParseUint(hops, 10, 8); err != nil {
			return stack.Refuse(400, "Max-Forwards is not a number up to 255")
		}
	}
	unsupported := slices.DeleteFunc(req.List("Require"), func(tag string) bool { return slices.Contains(supportedOptions, strings.ToLower(tag)) })
	if len(unsupported) > 0 {
		return stack.Refuse(420, "an extension is required that this server lacks").With("Unsupported", strings.Join(unsupported, ", "))
	}
	if encoding := req.Get("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return stack.Refuse(415, "the body is encoded").With("Accept-Encoding", "identity")
	}
	return nil
}

// answerOptions answers anyone, since load balancers ask too. Only a server that asserts an identity
// which it may not is refused, which tells a partner that this system does not know it.
func (w *worker) answerOptions(in stack.Inbound) error {
	if w.roster.FunctionOf(in.URI) == roster.Controlling && in.Get("P-Asserted-Identity") != "" && !w.gate.Trusted(in.Flow) {
		if _, err := w.gate.Server(in, ""); err != nil {
			return err
		}
	}
	w.stack.Answer(in, in.Response(200).Add("Allow", allowedMethods).Add("Supported", strings.Join(supportedOptions, ", ")))
	return nil
}

func (w *worker) register(in stack.Inbound) error {
	sender := w.gate.Sender(in)
	r, err := w.gate.ReadRegister(in)
	if err != nil {
		return err
	}
	if r.Info != nil {
		w.nameByToken(&sender, r.Info.AccessToken)
	}
	switch {
	case w.passed(in, homeOf(sender)):
	case sender.User != nil:
		w.users.Register(in, sender, r)
	case sender.Trusted && r.Info != nil:
		return access.ErrNotAuthorised
	case r.ThirdParty:
		// The core reports all of its subscribers, and a failure could cost this one its registration there.
		w.stack.Answer(in, in.Response(200).CopyFrom(in.Message, "Contact", "Expires"))
	default:
		return w.gate.Unknown(in, sender)
	}
	return nil
}

// nameByToken lets an access token say who is behind a public identity that no MCPTTUser lists.
func (w *worker) nameByToken(sender *access.Sender, token string) {
	if token != "" && sender.Trusted && sender.Public != "" && !w.gate.Listed(sender.Public) {
		sender.User = w.gate.TokenUser(token)
	}
}

func (w *worker) presence(in stack.Inbound, inDialog bool) error {
	function, sender := w.roster.FunctionOf(in.URI), w.gate.Sender(in)
	if err := w.gate.CheckAssertion(in); err != nil {
		return err
	}
	// The common case is passed on unread.
	if !inDialog && function == roster.Originating && (!sender.Trusted || w.gate.Listed(sender.Public)) && w.passed(in, homeOf(sender)) {
		return nil
	}
	r, err := presence.Read(in)
	switch {
	case err != nil:
		return err
	case inDialog:
		if !w.users.Refresh(r) && !w.groups.Refresh(r) {
			return stack.ErrNoDialog
		}
		return nil
	case function == roster.Originating:
		return w.fromHandset(r, sender)
	case function != roster.Terminating && function != roster.Controlling:
		return stack.Refuse(404, "the Request-URI is no public service identity for this request; handsets send to %s", w.roster.System().Identities.Originating)
	case in.Event() != presence.Event:
		return stack.Refuse(489, "settings go to the originating participating function")
	}
	from, err := w.gate.Server(in, r.Info.CallingUser)
	switch {
	case err != nil || w.passed(in, placement.Home(r.Info.RequestURI)):
	case function == roster.Terminating:
		w.users.Terminating(r)
	default:
		w.groups.Handle(r, from)
	}
	return err
}

func (w *worker) fromHandset(r *presence.Request, sender access.Sender) error {
	// Only a log-on has its token verified, so only there may the token say who is asking.
	seconds, _ := r.Expires(stack.Forever)
	authorising := r.Event() == presence.SettingsEvent && r.Info.AccessToken != "" && seconds > 0
	if authorising {
		w.nameByToken(&sender, r.Info.AccessToken)
	}
	switch {
	case sender.User == nil && sender.Trusted && authorising:
		return access.ErrNotAuthorised
	case sender.User == nil:
		return w.gate.Unknown(r.Inbound, sender)
	case !w.passed(r.Inbound, homeOf(sender)):
		w.users.Originating(r, sender)
	}
	return nil
}

func (w *worker) call(in stack.Inbound, inDialog bool) {
	if inDialog || in.Flow.Transport == stack.Internal || !w.passed(in, w.callPlace(in)) {
		w.calls.Handle(in)
	}
}

// callPlace is where a request that starts a dialog of a call, or stands alone, is handled.
func (w *worker) callPlace(in stack.Inbound) stack.Place {
	if uri, _ := stack.ParseURI(in.URI); strings.HasPrefix(uri.User, call.SessionPrefix) && stack.PlaceOf(uri.User) != "" {
		return stack.PlaceOf(uri.User)
	}
	if place := w.calls.Place(in); place != "" {
		return place
	}
	if w.roster.FunctionOf(in.URI) == roster.Originating {
		return homeOf(w.gate.Sender(in))
	}
	return ""
}
