package radio

import (
	"context"
	"fmt"
	"maps"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/filter"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/body/pidf"
	"mcptt.io/operator/sipworker/internal/stack"
)

const presenceEvent = "presence"

type publicationKind int

const (
	affiliations publicationKind = iota
	aliases
)

// Affiliate asks to be on exactly these groups (TS 24.379 9.2.1.2), and returns the State once the
// server has decided. A group that it refuses is absent from that, and is no error.
func (r *Radio) Affiliate(ctx context.Context, groups ...desired.GroupID) (State, error) {
	tuple := pidf.Tuple{ID: string(r.config.ClientID)}
	for _, group := range groups {
		tuple.Affiliations = append(tuple.Affiliations, pidf.Affiliation{Group: group})
	}
	pid := stack.Token()
	return r.publish(ctx, affiliations, pid, pidf.Document{Tuples: []pidf.Tuple{tuple}, PID: pid, UsesAffiliations: true})
}

// Activate asks for exactly these functional aliases (9A.2.1.2), and returns as Affiliate does.
func (r *Radio) Activate(ctx context.Context, wanted ...desired.AliasID) (State, error) {
	return r.activate(ctx, false, wanted)
}

// TakeOver is Activate, but asks to evict a holder where an alias is at its limit.
func (r *Radio) TakeOver(ctx context.Context, wanted ...desired.AliasID) (State, error) {
	return r.activate(ctx, true, wanted)
}

func (r *Radio) activate(ctx context.Context, takeOver bool, wanted []desired.AliasID) (State, error) {
	tuple := pidf.Tuple{ID: string(r.config.ClientID), TakeOver: takeOver}
	for _, alias := range wanted {
		tuple.Aliases = append(tuple.Aliases, pidf.Alias{ID: alias})
	}
	pid := stack.Token()
	return r.publish(ctx, aliases, pid, pidf.Document{Tuples: []pidf.Tuple{tuple}, AliasPID: pid, UsesAliases: true})
}

func (r *Radio) presenceRequest(method stack.Method, about info.Info, parts ...body.Part) *stack.Message {
	return r.request(method, string(r.config.Originating)).Add("Event", presenceEvent).Add("Expires", stack.FormatSeconds(stack.Forever)).
		SetBody(body.Join(append([]body.Part{{Type: body.Info, Data: about.Encode()}}, parts...)...))
}

func (r *Radio) publish(ctx context.Context, kind publicationKind, pid string, doc pidf.Document) (State, error) {
	doc.Entity = string(r.config.User)
	var try func(done func(error))
	try = func(done func(error)) {
		req := r.presenceRequest(stack.PUBLISH, info.Info{RequestURI: desired.ID(r.config.User)}, body.Part{Type: body.PIDF, Data: doc.Encode()})
		etag := r.etags[kind]
		if etag != "" {
			req.Add("SIP-If-Match", etag)
		}
		r.send(req, func(res *stack.Message) {
			if res.Status < 200 {
				return
			}
			if r.etags[kind] = res.Get("SIP-ETag"); res.Status == 412 && etag != "" {
				try(done)
				return
			}
			done(refused(res))
		})
	}
	if err := r.await(ctx, try); err != nil {
		return r.State(), err
	}
	state, err := r.Wait(ctx, func(s State) bool {
		if kind == aliases {
			return s.answered[kind] == pid && settled(s.Aliases)
		}
		return s.answered[kind] == pid && settled(s.Groups)
	})
	if err != nil {
		err = fmt.Errorf("waiting for the NOTIFY: %w", err)
	}
	return state, err
}

func readNotify(req *stack.Message) (pidf.Document, error) {
	parts, err := body.Split(req.Get("Content-Type"), req.Body)
	data, found := parts.Find(body.PIDF)
	if !found {
		return pidf.Document{}, err
	}
	return pidf.Parse(data)
}

// followOwn is 9.2.1.3 and 9A.2.1.3.
func (r *Radio) followOwn(kind publicationKind, done func(error)) {
	about := info.Info{RequestURI: desired.ID(r.config.User), ClientID: r.config.ClientID}
	if kind == aliases {
		about.RequestType = info.AliasStatusDetermination
	}
	req := r.presenceRequest(stack.SUBSCRIBE, about).Add("Accept", string(body.PIDF))
	logOn := r.registration.logOns
	update := func(change func(*State)) {
		if logOn == r.registration.logOns {
			r.update(change)
		}
	}
	r.subscribe(req, func(notify *stack.Message) error {
		doc, err := readNotify(notify)
		if err == nil {
			update(func(s *State) { r.take(s, kind, doc) })
		}
		return err
	}, func() {
		update(func(s *State) {
			// Without a subscription the radio knows nothing, and so believes nothing.
			r.take(s, kind, pidf.Document{})
			s.Dropped = s.Dropped || kind == affiliations
		})
	}, done)
}

func (r *Radio) take(s *State, kind publicationKind, doc pidf.Document) {
	if s.Notifications++; doc.PID+doc.AliasPID != "" {
		s.answered[kind] = doc.PID + doc.AliasPID
	}
	groups, held := map[desired.GroupID]Status{}, map[desired.AliasID]Status{}
	for _, tuple := range doc.Tuples {
		for _, affiliation := range tuple.Affiliations {
			if tuple.ID == string(r.config.ClientID) {
				groups[affiliation.Group] = Status(affiliation.Status)
			}
		}
		for _, alias := range tuple.Aliases {
			held[alias.ID] = Status(alias.Status)
		}
	}
	if kind == aliases {
		s.Aliases = held
	} else {
		s.Groups = groups
	}
}

// Watch subscribes to a group's dynamic data (9.2.1.6), and returns it. State.Watched follows it from then on.
func (r *Radio) Watch(ctx context.Context, group desired.GroupID) (GroupData, error) {
	set := func(data *GroupData) {
		r.update(func(s *State) {
			watched := map[desired.GroupID]GroupData{}
			maps.Copy(watched, s.Watched)
			if delete(watched, group); data != nil {
				watched[group] = *data
			}
			s.Watched = watched
			s.Notifications++
		})
	}
	if err := r.await(ctx, func(done func(error)) {
		req := r.presenceRequest(stack.SUBSCRIBE, info.Info{RequestURI: desired.ID(group), ClientID: r.config.ClientID},
			body.Part{Type: body.Filter, Data: filter.ForDynamicData().Encode()}).Add("Accept", string(body.PIDF))
		r.subscribe(req, func(notify *stack.Message) error {
			doc, err := readNotify(notify)
			if err == nil {
				set(new(groupData(doc)))
			}
			return err
		}, func() { set(nil) }, done)
	}); err != nil {
		return GroupData{}, err
	}
	state, err := r.Wait(ctx, func(s State) bool { return s.Watched[group].Members != nil })
	return state.Watched[group], err
}

func groupData(doc pidf.Document) GroupData {
	data := GroupData{Members: map[desired.UserID][]desired.AliasID{}, CallOngoing: doc.Additional != nil && doc.Additional.CallOngoing}
	if doc.GroupStatus != nil {
		data.Emergency = doc.GroupStatus.State
	}
	for _, tuple := range doc.Tuples {
		var held []desired.AliasID
		for _, alias := range tuple.Aliases {
			held = append(held, alias.ID)
		}
		data.Members[desired.UserID(tuple.ID)] = held
	}
	return data
}
