package access

import (
	"errors"
	"strings"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/stack"
)

const (
	// MaxClients is the most clients, or registered contacts, of one user.
	MaxClients = 16
	// MaxNameLength bounds a client ID and a tuple ID, in bytes.
	MaxNameLength = 255
	// MaxContactLength bounds a contact URI, and a Path.
	MaxContactLength = 1024
	defaultExpires   = 3600
)

// Register is a REGISTER request, read.
type Register struct {
	// ThirdParty is a REGISTER by which the core reports a registration of its own (TS 24.229 5.4.1.7).
	ThirdParty bool
	// Contacts is empty in a query. In a third-party REGISTER it has one, whose URI may be empty.
	Contacts []Contact
	// RemoveAll is Contact: *.
	RemoveAll bool
	Path      []string
	// Info is set if the request asks for service authorisation.
	Info *info.Info
}

// Contact is one contact to register, or with zero Seconds to remove.
type Contact struct {
	URI      string
	Instance string
	Seconds  uint32
}

// ReadRegister reads a REGISTER (RFC 3261 10.3, TS 24.379 7.3.2).
func (g *Gate) ReadRegister(in stack.Inbound) (Register, error) {
	parts, err := body.Split(in.Get("Content-Type"), in.Body)
	if err != nil {
		return Register{}, err
	}
	seconds, err := in.Expires(defaultExpires)
	if err != nil {
		return Register{}, err
	}
	var r Register
	inner := embeddedRegister(parts)
	if from, _ := desired.ParseID(in.Address("From").URI); g.Trusted(in.Flow) {
		to, _ := desired.ParseID(in.Address("To").URI)
		r.ThirdParty = inner != nil || from != to
	}
	if r.ThirdParty {
		parts, err = r.readThirdParty(in.Message, inner, parts, seconds)
	} else {
		err = r.readContacts(in.Message, seconds, uint32(g.roster.System().Timers.MaxRegistration.Duration/time.Second))
	}
	if data, found := parts.Find(body.Info); found && err == nil {
		r.Info = new(info.Info)
		*r.Info, err = ReadInfo(data)
	}
	return r, err
}

// ReadInfo reads an mcptt-info body from outside.
func ReadInfo(data []byte) (info.Info, error) {
	parsed, err := info.Parse(data)
	switch {
	case errors.Is(err, info.ErrEncrypted):
		return parsed, stack.Refuse(403, "140 unable to decrypt XML content")
	case len(parsed.ClientID) > MaxNameLength:
		return parsed, stack.Refuse(400, "mcptt-client-id is longer than %d bytes", MaxNameLength)
	}
	return parsed, err
}

func embeddedRegister(parts body.Parts) *stack.Message {
	for _, part := range parts {
		if part.Type != body.SIPMessage {
			continue
		}
		if inner := stack.ParseEmbedded(part.Data); inner != nil && inner.Method == stack.REGISTER {
			return inner
		}
	}
	return nil
}

// readThirdParty returns the parts of the handset's own REGISTER, if the core has passed that on.
func (r *Register) readThirdParty(outer, inner *stack.Message, parts body.Parts, seconds uint32) (body.Parts, error) {
	if _, found := outer.Lookup("Expires"); !found {
		seconds, _ = secondsOf(outer.Address("Contact"), seconds)
	}
	r.Contacts = []Contact{{Seconds: seconds}}
	if inner == nil {
		return parts, nil
	}
	if handset := inner.Address("Contact"); len(handset.URI) <= MaxContactLength {
		r.Contacts[0].URI, r.Contacts[0].Instance = strings.Clone(handset.URI), instanceOf(handset)
		// The identity stays registered when one of several handsets leaves.
		innerSeconds, _ := inner.Expires(seconds)
		if own, err := secondsOf(handset, innerSeconds); own == 0 && err == nil && inner.Get("Expires")+handset.Params.Get("expires") != "" {
			r.Contacts[0].Seconds = 0
		}
	}
	innerParts, err := body.Split(inner.Get("Content-Type"), inner.Body)
	return append(innerParts, parts...), err
}

func (r *Register) readContacts(req *stack.Message, fallback, limit uint32) error {
	values := req.List("Contact")
	// What a client keeps is copied, since a part of a header would keep all of it alive.
	for _, hop := range req.List("Path") {
		r.Path = append(r.Path, strings.Clone(hop))
	}
	if len(values) > MaxClients || len(strings.Join(r.Path, "")) > MaxContactLength {
		return stack.Refuse(400, "more than %d contacts, or a Path longer than %d bytes", MaxClients, MaxContactLength)
	}
	for _, value := range values {
		if value == "*" {
			if r.RemoveAll = true; len(values) > 1 || fallback != 0 {
				return stack.Refuse(400, "Contact * must stand alone, with Expires 0")
			}
			continue
		}
		address := stack.ParseAddress(value)
		if _, isSIP := stack.ParseURI(address.URI); !isSIP || len(address.URI) > MaxContactLength {
			return stack.Refuse(400, "Contact is not a SIP URI of at most %d bytes", MaxContactLength)
		}
		seconds, err := secondsOf(address, fallback)
		if err != nil {
			return err
		}
		r.Contacts = append(r.Contacts, Contact{URI: strings.Clone(address.URI), Instance: instanceOf(address), Seconds: min(seconds, limit)})
	}
	return nil
}

func secondsOf(contact stack.Address, fallback uint32) (uint32, error) {
	if value, found := contact.Params.Lookup("expires"); found {
		return stack.ParseSeconds(value)
	}
	return fallback, nil
}

func instanceOf(contact stack.Address) string {
	instance := strings.Trim(contact.Params.Get("+sip.instance"), "<>")
	return strings.Clone(instance[:min(len(instance), MaxNameLength)])
}
