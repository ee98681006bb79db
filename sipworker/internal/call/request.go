package call

import (
	"net/url"
	"slices"
	"strings"

	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
)

// request is a request outside any dialog.
type request struct {
	stack.Inbound
	content
	// Either function or session is what the Request-URI names.
	function roster.Function
	session  string

	// The rest is set once the sender is known. From then on the calling user, the calling alias and
	// the client ID in info can be believed.
	tx   *stack.ServerTx
	peer peer
	// caller is nil unless a handset of ours has sent the request.
	caller *serving.Caller
	offer  description
}

func (s *Service) read(in stack.Inbound) (r *request, err error) {
	r = &request{Inbound: in, function: s.Roster.FunctionOf(in.URI)}
	if uri, _ := stack.ParseURI(in.URI); r.function == "" && strings.HasPrefix(uri.User, SessionPrefix) {
		r.session = uri.User
	} else if r.function == "" {
		return nil, stack.Refuse(404, "the Request-URI is no public service identity or session identity; handsets send to %s", s.identities().Originating)
	}
	r.content, err = contentOf(in.Message)
	return r, err
}

func (r *request) private() bool {
	return r.info.SessionType == info.Private || r.info.SessionType == info.FirstToAnswer
}

// fromFocus reports whether the sender hosts a call itself.
func (r *request) fromFocus() bool { return r.Address("Contact").Params.Has("isfocus") }

var errNotMCPTT = stack.Refuse(403, "Accept-Contact lacks the feature tag g.3gpp.mcptt or the ICSI of MCPTT")

// checkTags is the test of Accept-Contact that every controlling function makes.
func (r *request) checkTags() error {
	var feature, icsi bool
	for _, value := range r.List("Accept-Contact") {
		_, params := stack.CutParams(value)
		services, _ := url.PathUnescape(params.Get("+g.3gpp.icsi-ref"))
		feature = feature || params.Has("+g.3gpp.mcptt")
		icsi = icsi || slices.Contains(strings.Split(strings.ToLower(services), ","), presence.Service)
	}
	if !feature || !icsi {
		return errNotMCPTT
	}
	return nil
}

// wantsPrivacy reports whether a message asks to hide its sender (RFC 3325 9.3).
func wantsPrivacy(m *stack.Message) bool {
	return slices.ContainsFunc(m.List("Privacy"), func(values string) bool { return stack.Params(values).Has("id") })
}
