// Package claim is the mechanism that affiliation and functional aliases share. A user claims a
// target, which is a group or an alias; the side that serves the user publishes the claim, and the
// side that owns the target grants or refuses it. Both sides are plain values, free of I/O.
package claim

import (
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
)

// Status is how far one client's claim has come.
type Status uint8

// The statuses: affiliating or activating, affiliated or activated, deaffiliating or deactivating.
const (
	Joining Status = iota + 1
	Held
	Leaving
)

// Entry is a group information entry (TS 24.379 9.2.2.2.2) or a functional alias information entry
// (9A.2.2.2.2). An alias belongs to the user, so its one Entry has no Client.
type Entry struct {
	Client desired.ClientID
	Status Status
	// deadline ends a Joining or Leaving entry that the owner has not answered.
	deadline time.Time
	// published is true once the owner may know of the entry.
	published bool
	// tentative is true while only a call request asks for the entry.
	tentative bool
}

// PID is a p-id or p-id-fa.
type PID string

// Listing is one client in an owner's notification.
type Listing struct {
	Client desired.ClientID
	// Expires is zero if the owner gave no time.
	Expires time.Time
}

// Claim is one user's stand on one target, at the serving side.
//
// It is level-triggered: whatever has happened, the next publication lists the clients that want the
// target now, and only one is in flight (RFC 3903 4.1). An entry becomes Held on the owner's word alone.
type Claim struct {
	Entries []Entry
	// Reason says why the last entry went, if not by the user's wish.
	Reason Reason
	// Refused is true if that entry had never been Held.
	Refused bool

	pid        PID
	superseded [3]PID
	due        bool
	inFlight   bool
	// echoed is true once the owner has answered the last publication.
	echoed      bool
	corrections uint8
	republish   time.Time
	renewing    bool
}

// maxCorrections ends the argument with an owner that keeps listing a client that has left.
const maxCorrections = 3

// Entry returns a client's entry, or nil.
func (c *Claim) Entry(client desired.ClientID) *Entry {
	for i := range c.Entries {
		if c.Entries[i].Client == client {
			return &c.Entries[i]
		}
	}
	return nil
}

// Wants reports whether a client is Joining or Held (9.2.2.2.11).
func (c *Claim) Wants(client desired.ClientID) bool {
	entry := c.Entry(client)
	return entry != nil && entry.Status != Leaving
}

// Has reports whether any entry has the status.
func (c *Claim) Has(status Status) bool {
	return slices.ContainsFunc(c.Entries, func(e Entry) bool { return e.Status == status })
}

// Wanted reports whether any client is Joining or Held.
func (c *Claim) Wanted() bool { return c.Has(Held) || c.Has(Joining) }

// Clients returns those that are Joining or Held.
func (c *Claim) Clients() []desired.ClientID {
	var clients []desired.ClientID
	for _, entry := range c.Entries {
		if entry.Status != Leaving {
			clients = append(clients, entry.Client)
		}
	}
	return clients
}

// Settled reports whether no entry waits for the owner.
func (c *Claim) Settled() bool { return !c.Has(Joining) && !c.Has(Leaving) }

// Publishing reports whether a publication is due or in flight.
func (c *Claim) Publishing() bool { return c.due || c.inFlight }

// Idle reports whether there is nothing to hold and nothing to tell the owner.
func (c *Claim) Idle() bool { return len(c.Entries) == 0 && !c.Publishing() }

func (c *Claim) set(entry Entry) {
	if old := c.Entry(entry.Client); old != nil {
		*old = entry
	} else {
		c.Entries = append(c.Entries, entry)
	}
	c.Reason, c.Refused, c.corrections = "", false, 0
}

// Join asks for the target, and reports whether that is news. The owner has until deadline.
func (c *Claim) Join(client desired.ClientID, deadline time.Time) bool {
	if entry := c.Entry(client); c.Wants(client) {
		news := entry.tentative
		entry.tentative, c.due = false, c.due || news
		return news
	}
	c.set(Entry{Client: client, Status: Joining, deadline: deadline})
	c.due = true
	return true
}

// JoinTentatively adds an entry that a call request, and no publication, carries to the owner (9.2.2.2.12).
func (c *Claim) JoinTentatively(client desired.ClientID, deadline time.Time) {
	if !c.Wants(client) {
		c.set(Entry{Client: client, Status: Joining, deadline: deadline, published: true, tentative: true})
	}
}

// Settle ends a tentative entry as the owner's answer to the call says (9.2.2.2.13 and 9.2.2.2.14).
// Either way the owner is then told the whole truth, since the answer does not say what it stored.
func (c *Claim) Settle(client desired.ClientID, accepted bool) {
	entry := c.Entry(client)
	if entry == nil || !entry.tentative {
		return
	}
	if c.due = true; accepted {
		entry.Status, entry.tentative = Held, false
	} else {
		c.dropIf(RefusedByOwner, func(e Entry) bool { return e.Client == client })
	}
}

// Leave gives the target up, and reports whether that is news.
func (c *Claim) Leave(client desired.ClientID, deadline time.Time) bool {
	if !c.Wants(client) {
		return false
	}
	c.set(Entry{Client: client, Status: Leaving, deadline: deadline})
	c.due = true
	return true
}

// Restore puts back a saved entry.
func (c *Claim) Restore(client desired.ClientID, status Status, deadline time.Time) {
	c.set(Entry{Client: client, Status: status, deadline: deadline})
	c.due = c.due || status != Held
}

// Reassert has the claim published again, as when the owner may have lost it.
func (c *Claim) Reassert() { c.due, c.corrections = true, 0 }

// Abandon gives up waiting for the answer to the publication in flight, and has another sent.
func (c *Claim) Abandon() {
	c.due, c.inFlight = c.Publishing() || !c.Settled(), false
}

// Due reports whether Publish is to be called.
func (c *Claim) Due() bool { return c.due && !c.inFlight }

// Publish starts a publication (9.2.2.2.6), and returns its clients. None means Expires 0.
func (c *Claim) Publish(pid PID) []desired.ClientID {
	copy(c.superseded[1:], c.superseded[:])
	c.superseded[0], c.pid = c.pid, pid
	c.due, c.inFlight, c.echoed, c.republish = false, true, false, time.Time{}
	for i := range c.Entries {
		c.Entries[i].published = true
	}
	return c.Clients()
}

// Accepted takes a 2xx to the publication.
func (c *Claim) Accepted() { c.inFlight, c.renewing = false, false }

// Dispensable reports whether the publication only repeats what the owner has granted, and still has.
func (c *Claim) Dispensable() bool { return c.Wanted() && c.Settled() && !c.renewing }

// Failed takes any other answer, or timer F, and removes the entries (9.2.2.2.6). One that was made
// after the publication left has not been refused yet, and gets its own.
func (c *Claim) Failed(reason Reason) {
	c.inFlight, c.renewing = false, false
	c.dropIf(reason, func(e Entry) bool { return e.published || e.Status == Held })
}

// Retry takes an answer after which the same publication may succeed, such as 412.
func (c *Claim) Retry() { c.inFlight, c.due = false, true }

// Revoke removes all entries for a reason that the serving side has found, and tells the owner.
func (c *Claim) Revoke(reason Reason) {
	c.due = c.due || len(c.Entries) > 0
	c.dropIf(reason, func(Entry) bool { return true })
}

// Refuse records a claim that the serving side itself turns down.
func (c *Claim) Refuse(reason Reason) {
	if !c.Wanted() {
		c.Reason, c.Refused = reason, true
	}
}

func (c *Claim) dropIf(reason Reason, gone func(Entry) bool) {
	c.Entries = slices.DeleteFunc(c.Entries, func(e Entry) bool {
		if !gone(e) {
			return false
		}
		if e.Status != Leaving {
			c.Reason, c.Refused = reason, e.Status == Joining
		}
		return true
	})
}

// Notified applies the three rules of 9.2.2.2.7 to the clients that the owner lists. reason is what
// to record for a Held client that it does not list.
func (c *Claim) Notified(listed []Listing, pid PID, reason Reason, now time.Time) {
	// An answer to an earlier publication says nothing of what has been asked since.
	stale := pid != "" && slices.Contains(c.superseded[:], pid)
	current := pid != "" && pid == c.pid
	// But after the answer to the last one, it shows that the owner has had the two in the wrong order,
	// as when both have waited for a worker that died.
	overtaken := !c.echoed && (stale || c.inFlight)
	c.echoed = c.echoed || current
	present := make([]desired.ClientID, 0, len(listed))
	for _, listing := range listed {
		if !listing.Expires.IsZero() && !listing.Expires.After(now) {
			continue
		}
		present = append(present, listing.Client)
		entry := c.Entry(listing.Client)
		switch {
		case entry == nil || entry.Status == Leaving:
			if !overtaken && !current && c.corrections < maxCorrections {
				c.due = true
				c.corrections++
			}
		case listing.Expires.IsZero():
		case entry.Status == Held || entry.published && !stale:
			entry.Status = Held
			if half := now.Add(listing.Expires.Sub(now) / 2); c.republish.IsZero() || half.Before(c.republish) {
				c.republish = half
			}
		}
	}
	c.dropIf(reason, func(e Entry) bool { return e.Status != Joining && !slices.Contains(present, e.Client) })
	c.dropIf(RefusedByOwner, func(e Entry) bool { return current && e.published && !slices.Contains(present, e.Client) })
}

// Deadline is when Tick has work to do. It is zero if there is none.
func (c *Claim) Deadline() time.Time {
	var next time.Time
	if c.Has(Held) {
		next = c.republish
	}
	for _, entry := range c.Entries {
		if entry.Status != Held && (next.IsZero() || entry.deadline.Before(next)) {
			next = entry.deadline
		}
	}
	return next
}

// Tick ends the entries that the owner has not answered in time, and starts a re-publication.
func (c *Claim) Tick(now time.Time) {
	late := func(e Entry) bool { return e.Status != Held && !e.deadline.After(now) }
	if slices.ContainsFunc(c.Entries, func(e Entry) bool { return late(e) && e.Status == Joining }) {
		c.due = true
	}
	c.dropIf(OwnerUnreachable, late)
	if !c.republish.IsZero() && !c.republish.After(now) {
		c.renewing, c.republish = c.Has(Held), time.Time{}
		c.due = c.due || c.renewing
	}
}
