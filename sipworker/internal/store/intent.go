package store

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/loop"
)

// intent is what this worker wants an object to hold.
type intent struct {
	holder *holder
	whose  pair
	want   string
	// unwanted objects are deleted, or blanked if a person made them, and then let go.
	unwanted bool
	// awaited is true while a confirmation waits for the write.
	awaited bool
	// round is that of Overdue in which the write began to wait, and since is the time.
	round uint32
	since time.Time
	// refused is a state that the API server has refused for good.
	refused string
}

// holder is an identity that this worker saves.
type holder struct {
	objects map[*object]struct{}
	awaited int
	waiting []func()
	timeout *loop.Timer
}

// Snapshot is all that is saved about one identity.
type Snapshot struct {
	Registrations []v1alpha1.RegistrationStatus `json:"registrations,omitempty"`
	// Affiliations are a user's, or all of a group's.
	Affiliations []Row               `json:"affiliations,omitempty"`
	User         v1alpha1.UserState  `json:"user,omitzero"`
	Group        v1alpha1.GroupState `json:"group,omitzero"`
	Alias        v1alpha1.AliasState `json:"alias,omitzero"`
}

// Row is a saved Affiliation.
type Row struct {
	v1alpha1.AffiliationState
	Declared bool `json:"declared,omitempty"`
}

// Saved lists the identities that have saved state.
func (s *Store) Saved() []desired.ID {
	return slices.DeleteFunc(slices.Collect(maps.Keys(s.byID)), func(id desired.ID) bool { return s.Roster.PartnerOf(id) != nil })
}

// Hold makes this worker the writer of an identity's objects. restore must Put all that is to stay.
func (s *Store) Hold(id desired.ID, restore func()) {
	s.held[id] = &holder{objects: map[*object]struct{}{}}
	restore()
	for o := range s.byID[id] {
		s.disown(o)
	}
}

// Snapshot returns what this worker wants saved of an identity that it holds, or else what is saved.
func (s *Store) Snapshot(id desired.ID) Snapshot {
	var snapshot Snapshot
	if h := s.held[id]; h != nil {
		for o := range h.objects {
			if !o.unwanted {
				snapshot.add(o, o.want)
			}
		}
		return snapshot
	}
	for o := range s.byID[id] {
		snapshot.add(o, o.state)
	}
	return snapshot
}

func (snapshot *Snapshot) add(o *object, data string) {
	switch o.kind {
	case kindAffiliation:
		snapshot.Affiliations = append(snapshot.Affiliations, Row{decode[v1alpha1.AffiliationState](data), !o.made})
	case kindRegistration:
		snapshot.Registrations = append(snapshot.Registrations, decode[v1alpha1.RegistrationStatus](data))
	case kindUser:
		snapshot.User = decode[v1alpha1.UserState](data)
	case kindGroup:
		snapshot.Group = decode[v1alpha1.GroupState](data)
	case kindAlias:
		snapshot.Alias = decode[v1alpha1.AliasState](data)
	}
}

func (s *Store) unsavedRegistrations(user desired.ID) (unsaved []*object) {
	if h := s.held[user]; h != nil {
		for o := range h.objects {
			if o.kind == kindRegistration && !o.unwanted && (o.uid == "" || o.want != o.state) {
				unsaved = append(unsaved, o)
			}
		}
	}
	return unsaved
}

// HasUnsavedRegistration reports whether UnsavedRegistrations would return any, without decoding them.
func (s *Store) HasUnsavedRegistration(user desired.ID) bool {
	return len(s.unsavedRegistrations(user)) > 0
}

// UnsavedRegistrations returns those of a user held here that wait for their write.
func (s *Store) UnsavedRegistrations(user desired.ID) (all []v1alpha1.RegistrationStatus) {
	for _, o := range s.unsavedRegistrations(user) {
		all = append(all, decode[v1alpha1.RegistrationStatus](o.want))
	}
	return all
}

// Release stops saving an identity. What is not saved yet is the next holder's to save.
func (s *Store) Release(id desired.ID) {
	if h := s.held[id]; h != nil {
		h.waiting = nil
		h.timeout.Stop()
		for o := range h.objects {
			s.letGo(o)
			s.reconcile(o)
		}
		delete(s.held, id)
	}
}

func (s *Store) intend(o *object, writer desired.ID, whose pair) {
	h := s.held[writer]
	if o.intent != nil && (o.holder != h || o.whose != whose) {
		s.letGo(o)
	}
	if o.intent == nil {
		o.intent = &intent{holder: h, whose: whose}
	}
	if h != nil {
		h.objects[o] = struct{}{}
	}
}

func (s *Store) letGo(o *object) {
	s.settled(o)
	if o.holder != nil {
		delete(o.holder.objects, o)
	}
	if s.rows[o.whose] == o {
		delete(s.rows, o.whose)
	}
	o.intent = nil
}

// Urgency says whether a confirmation waits for a write.
type Urgency bool

// The urgencies. Nothing waits for a Lazy write.
const (
	Awaited Urgency = true
	Lazy    Urgency = false
)

func (s *Store) put(o *object, writer desired.ID, whose pair, want string, urgency Urgency) {
	s.intend(o, writer, whose)
	if want == o.state {
		want = o.state
	}
	o.want, o.unwanted = want, false
	s.await(o, urgency)
}

func (s *Store) drop(o *object) {
	if o != nil && o.intent != nil {
		o.want, o.unwanted = o.kind.blank, true
		s.await(o, Awaited)
	}
}

func (s *Store) await(o *object, urgency Urgency) {
	if urgency == Awaited && !o.awaited && o.holder != nil {
		o.awaited = true
		o.holder.awaited++
	}
	s.reconcile(o)
}

// PutAffiliation saves the one row of a user on a group: the declared Affiliation if there is one,
// and else an observed one.
func (s *Store) PutAffiliation(value v1alpha1.AffiliationState) {
	whose := pair{desired.ID(value.UserID), desired.GroupID(value.GroupID)}
	o := s.rows[whose]
	row := o
	if declaration := s.Declared(desired.UserID(whose.id), whose.group); declaration != nil {
		row = s.object(objectKey{kindAffiliation, declaration.Name})
	} else if o == nil || !o.made {
		row = s.object(objectKey{kindAffiliation, s.observedName(whose)})
		row.made = true
	}
	if o != row {
		s.drop(o)
	}
	s.put(row, s.writerOf(whose), whose, encode(&value), Awaited)
	if row.intent != nil {
		s.rows[whose] = row
	}
}

// DropAffiliation deletes an observed Affiliation, or returns a declared one to Pending.
func (s *Store) DropAffiliation(user desired.UserID, group desired.GroupID) {
	s.drop(s.rows[pair{desired.ID(user), group}])
}

// PutRegistration saves a logged-on client.
func (s *Store) PutRegistration(value v1alpha1.RegistrationStatus, urgency Urgency) {
	user := desired.ID(value.UserID)
	o := s.object(objectKey{kindRegistration, madeName(value.ClientID, user)})
	o.made = true
	s.put(o, user, pair{id: user}, encode(&value), urgency)
}

// DropRegistration deletes the Registration of a client that has logged off.
func (s *Store) DropRegistration(user desired.UserID, client desired.ClientID) {
	s.drop(s.objects[objectKey{kindRegistration, madeName(string(client), desired.ID(user))}])
	s.Observer.RegistrationSettled(user)
}

// PutUser saves a user's own state.
func (s *Store) PutUser(user *desired.User, value v1alpha1.UserState) {
	s.putOwn(objectKey{kindUser, user.Name}, desired.ID(user.ID), encode(&value), Awaited)
}

// PutGroup saves a group's own state.
func (s *Store) PutGroup(group *desired.Group, value v1alpha1.GroupState, urgency Urgency) {
	s.putOwn(objectKey{kindGroup, group.Name}, desired.ID(group.ID), encode(&value), urgency)
}

// PutAlias saves a functional alias's state.
func (s *Store) PutAlias(alias *desired.Alias, value v1alpha1.AliasState) {
	s.putOwn(objectKey{kindAlias, alias.Name}, desired.ID(alias.ID), encode(&value), Awaited)
}

// DropOwn blanks the status that was saved for a user, group or alias that has left the roster.
func (s *Store) DropOwn(id desired.ID) {
	if h := s.held[id]; h != nil {
		for o := range h.objects {
			if o.kind != kindAffiliation && o.kind != kindRegistration {
				s.drop(o)
			}
		}
	}
}

func (s *Store) putOwn(key objectKey, id desired.ID, want string, urgency Urgency) {
	s.put(s.object(key), id, pair{id: id}, want, urgency)
}

func (s *Store) observedName(whose pair) string {
	return madeName("", whose.id, desired.ID(whose.group)) + ".observed"
}

// madeName returns a valid object name: a readable form of each identity, then a digest of all.
// It depends on nothing else, so every worker of every release finds the same object.
func madeName(salt string, ids ...desired.ID) string {
	digest := sha256.New()
	digest.Write([]byte(salt))
	var name strings.Builder
	for _, id := range ids {
		digest.Write([]byte("\x00" + id))
		_, user, _ := strings.Cut(string(id), ":")
		user, _, _ = strings.Cut(strings.ToLower(user), "@")
		label := strings.Trim(strings.Map(func(r rune) rune {
			if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' {
				return r
			}
			return '-'
		}, user[:min(len(user), 40)]), "-")
		if label != "" {
			name.WriteString(label + ".")
		}
	}
	return name.String() + hex.EncodeToString(digest.Sum(nil)[:5])
}
