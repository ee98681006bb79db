package stack

import (
	"slices"
	"strings"
)

// Dialog is a SIP dialog (RFC 3261 12) as plain data, so that another process can carry it on.
type Dialog struct {
	CallID string
	// Local and Remote are the From and To of the requests that this side sends.
	Local, Remote string
	// Target is the remote target, and Routes the route set.
	Target                string
	Routes                []string
	LocalCSeq, RemoteCSeq uint32
	// Next is where requests go. It is never taken from a Contact: see Inbound.ReturnFlow.
	Next Destination
}

// maxDialogSize bounds what a peer can make us keep, and save, for one dialog.
const maxDialogSize = 4096

// AcceptDialog returns the dialog that a request makes at the side that answers it.
func AcceptDialog(tx *ServerTx) (Dialog, error) {
	d := Dialog{
		CallID: tx.Get("Call-ID"), Local: tx.Get("To"), Remote: tx.Get("From"),
		Target: tx.Address("Contact").URI, Routes: tx.List("Record-Route"), RemoteCSeq: tx.CSeq(),
		Next: Destination{Flow: tx.ReturnFlow()},
	}
	if tagOf(d.Local) == "" {
		d.Local += ";tag=" + tx.Tag()
	}
	if tx.Flow.Transport == Internal {
		d.Next = Destination{Place: PlaceOf(d.RemoteTag())}
	}
	switch {
	case d.Target == "":
		return d, Refuse(400, "Contact is missing or malformed")
	case len(d.CallID)+len(d.Local)+len(d.Remote)+len(d.Target)+len(strings.Join(d.Routes, "")) > maxDialogSize:
		return d, Refuse(400, "the dialog's headers are longer than %d bytes", maxDialogSize)
	}
	// A part of a header would keep all of it alive.
	for _, text := range []*string{&d.CallID, &d.Local, &d.Remote, &d.Target} {
		*text = strings.Clone(*text)
	}
	for i, route := range d.Routes {
		d.Routes[i] = strings.Clone(route)
	}
	return d, nil
}

// Dialog returns the dialog that a response makes at the side that sent the request.
func (tx *ClientTx) Dialog(res *Message) Dialog {
	req := tx.Request
	d := Dialog{
		CallID: req.Get("Call-ID"), Local: req.Get("From"), Remote: res.Get("To"), Target: req.URI,
		Routes: res.List("Record-Route"), LocalCSeq: req.CSeq(), Next: tx.to,
	}
	slices.Reverse(d.Routes)
	d.Retarget(res)
	if tx.to.Place != "" {
		d.Next = Destination{Place: PlaceOf(d.RemoteTag())}
	}
	return d
}

// LocalTag is this side's tag.
func (d *Dialog) LocalTag() string { return tagOf(d.Local) }

// RemoteTag is the other side's tag.
func (d *Dialog) RemoteTag() string { return tagOf(d.Remote) }

// Retarget takes the remote target from a target refresh request or its response.
func (d *Dialog) Retarget(m *Message) {
	if contact := m.Address("Contact").URI; contact != "" && len(contact) < maxDialogSize {
		d.Target = strings.Clone(contact)
	}
}

// Request returns the dialog's next request.
func (d *Dialog) Request(method Method) *Message {
	d.LocalCSeq++
	return d.request(method, d.LocalCSeq)
}

// Ack returns the ACK for a 2xx response.
func (d *Dialog) Ack(res *Message) *Message { return d.request(ACK, res.CSeq()) }

func (d *Dialog) request(method Method, cseq uint32) *Message {
	req := newRequest(method, d.Target, d.Local, d.Remote, d.CallID, cseq)
	routes := d.Routes
	if len(routes) > 0 {
		first := ParseAddress(routes[0]).URI
		if uri, ok := ParseURI(first); ok && !uri.Params.Has("lr") {
			// A strict router (RFC 3261 12.2.1.1).
			req.URI, routes = first, append(slices.Clone(routes[1:]), "<"+d.Target+">")
		}
	}
	for _, route := range routes {
		req.Add("Route", route)
	}
	return req
}

// ErrNoDialog answers a request for a dialog that does not exist.
var ErrNoDialog = Refuse(481, "no such dialog")

// Admit checks that a request belongs to the dialog and is in order (RFC 3261 12.2.2).
func (d *Dialog) Admit(req *Message) error {
	switch {
	case req.Get("Call-ID") != d.CallID || req.Tag("From") != d.RemoteTag() || req.Tag("To") != d.LocalTag():
		return ErrNoDialog
	case req.CSeq() < d.RemoteCSeq:
		return Refuse(500, "CSeq is lower than the dialog's last")
	}
	d.RemoteCSeq = req.CSeq()
	return nil
}
