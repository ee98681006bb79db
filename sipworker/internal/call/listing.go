package call

import (
	"cmp"
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body/conference"
)

// listing is participants in the order of their IDs. It is never changed.
type listing struct{ users []conference.User }

// maxListed keeps a list of users within a SIP message.
const maxListed = 48 << 10

func sameUser(a, b conference.User) bool {
	return a.ID == b.ID && slices.Equal(a.Endpoints, b.Endpoints)
}

// since returns the users of a partial document that leads from an older listing to this one.
func (l *listing) since(old *listing) (changes []conference.User) {
	before := old.users
	for _, user := range l.users {
		for ; len(before) > 0 && before[0].ID < user.ID; before = before[1:] {
			changes = append(changes, conference.User{ID: before[0].ID, Deleted: true})
		}
		if len(before) == 0 || !sameUser(before[0], user) {
			changes = append(changes, user)
		}
		if len(before) > 0 && before[0].ID == user.ID {
			before = before[1:]
		}
	}
	for _, user := range before {
		changes = append(changes, conference.User{ID: user.ID, Deleted: true})
	}
	return changes
}

// towards returns the listing that is as near to l as one message can bring a subscriber who has old.
func (l *listing) towards(old *listing) *listing {
	size := 0
	for i, change := range l.since(old) {
		if size += listedSize(change); size > maxListed && i > 0 {
			return &listing{slices.Concat(l.users[:l.index(change.ID)], old.users[old.index(change.ID):])}
		}
	}
	return l
}

// listedSize is about how many bytes a user takes in a document.
func listedSize(user conference.User) int {
	size := len(user.ID) + len(`<user entity="" state="deleted"></user>`)
	for _, e := range user.Endpoints {
		size += len(e.Entity) + len(e.Status) + len(e.Alias) + len(`<endpoint entity=""><status></status></endpoint>`)
		if e.Alias != "" {
			size += len(`<functional-alias xmlns="urn:3gpp:ns:mcpttConfInfo:1.0"></functional-alias>`)
		}
	}
	return size
}

func (l *listing) index(id desired.UserID) int {
	at, _ := slices.BinarySearchFunc(l.users, id, func(user conference.User, id desired.UserID) int { return cmp.Compare(user.ID, id) })
	return at
}
