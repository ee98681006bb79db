package claim_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/claim"
)

var (
	now      = time.Unix(1_800_000_000, 0)
	deadline = now.Add(64 * time.Second)
)

func listed(clients ...desired.ClientID) []claim.Listing {
	return claim.Listings(clients, now.Add(time.Hour))
}

func status(c *claim.Claim, client desired.ClientID) claim.Status {
	if entry := c.Entry(client); entry != nil {
		return entry.Status
	}
	return 0
}

// published returns a Claim of client a, whose publication "1" has had its 200.
func published() *claim.Claim {
	c := &claim.Claim{}
	c.Join("a", deadline)
	c.Publish("1")
	c.Accepted()
	return c
}

func TestNotifyRulesOfClause9_2_2_2_7(t *testing.T) {
	for name, c := range map[string]struct {
		listed []claim.Listing
		pid    claim.PID
		want   claim.Status
	}{
		"rule 1: listed with an expiry":    {listed("a"), "", claim.Held},
		"listed without one":               {[]claim.Listing{{Client: "a"}}, "1", claim.Joining},
		"listed, but expired":              {claim.Listings([]desired.ClientID{"a"}, now), "1", 0},
		"absent, in answer to nothing":     {nil, "", claim.Joining},
		"absent, in answer to another":     {nil, "other", claim.Joining},
		"rule 3: absent in answer to ours": {listed("b"), "1", 0},
	} {
		stand := published()
		if stand.Notified(c.listed, c.pid, claim.RemovedByOwner, now); status(stand, "a") != c.want {
			t.Errorf("%s: status %d, want %d", name, status(stand, "a"), c.want)
		}
	}

	stand := published()
	stand.Notified(listed("a"), "1", "", now)
	if stand.Tick(now.Add(29 * time.Minute)); stand.Due() || !stand.Deadline().Equal(now.Add(30*time.Minute)) {
		t.Errorf("the next publication is at %v, not at half the time", stand.Deadline())
	}
	if stand.Tick(stand.Deadline()); !stand.Due() {
		t.Error("nothing is published at half the time")
	}
	if stand.Notified(nil, "", claim.NotAMember, now); len(stand.Entries) != 0 || stand.Reason != claim.NotAMember || stand.Refused {
		t.Errorf("rule 2 leaves %+v", stand)
	}
}

func TestFailureSparesWhatWasAskedAfterwards(t *testing.T) {
	c := &claim.Claim{}
	c.Join("a", deadline)
	c.Publish("1")
	if c.Join("b", deadline); c.Due() {
		t.Error("a second publication would be in flight")
	}
	if c.Failed(claim.OwnerUnreachable); !slices.Equal(c.Clients(), []desired.ClientID{"b"}) || !c.Due() {
		t.Errorf("after the failure: %+v", c)
	}
}

func TestFailedCallSparesWhatTheHandsetHasPublishedSince(t *testing.T) {
	c := &claim.Claim{}
	c.JoinTentatively("a", deadline)
	c.JoinTentatively("b", deadline)
	c.Join("a", deadline)
	c.Settle("a", false)
	c.Settle("b", false)
	if !slices.Equal(c.Clients(), []desired.ClientID{"a"}) || !c.Due() {
		t.Errorf("after the refusals: %+v", c)
	}
}

func TestUnansweredEntryEndsAtItsDeadline(t *testing.T) {
	c := published()
	if c.Tick(deadline); len(c.Entries) != 0 || c.Reason != claim.OwnerUnreachable || !c.Due() {
		t.Errorf("the entry must go, and the owner be told: %+v", c)
	}
}

// network is several users' Claims on one alias, and its Ledger, joined by queues that delay at will.
type network struct {
	ledger claim.Ledger
	rules  claim.Rules
	users  map[desired.UserID]*user
	clock  time.Time
	// model is the holders, the oldest first, by the plainest reading of 9A.2.2.3.3.
	model []desired.UserID
}

type user struct {
	claim.Claim
	wants, takeOver bool
	up, down        []func()
}

func (n *network) publish(t *rapid.T, id desired.UserID) {
	u := n.users[id]
	n.clock = n.clock.Add(time.Second)
	pid := claim.PID(n.clock.String())
	wish, takeOver := claim.Holder{User: id, Clients: u.Publish(pid)}, u.takeOver && u.Has(claim.Joining)
	u.up = append(u.up, func() {
		n.clock = n.clock.Add(time.Second)
		wish.Since = n.clock
		evict, refused := n.ledger.Admit(wish, takeOver, n.rules)
		switch holds := slices.Contains(n.model, id); {
		case len(wish.Clients) == 0:
			n.model = slices.DeleteFunc(n.model, func(holder desired.UserID) bool { return holder == id })
		case holds:
		case len(n.model) < n.rules.Limit:
			n.model = append(n.model, id)
		case takeOver && n.rules.TakeOver:
			n.model = append(n.model[1:], id)
		case refused != claim.Full:
			t.Fatalf("%s is let in beside %v", id, n.model)
		}
		if refused != "" {
			u.down = append(u.down, func() { u.Failed(refused) })
			return
		}
		if evict != "" {
			n.ledger.Set(claim.Holder{User: evict})
			n.tell(evict, "")
		}
		n.ledger.Set(wish)
		u.down = append(u.down, u.Accepted)
		n.tell(id, pid)
	})
}

func (n *network) tell(id desired.UserID, pid claim.PID) {
	u, clients := n.users[id], n.ledger.Holder(id).Clients
	u.down = append(u.down, func() { u.Notified(listed(clients...), pid, claim.TakenOver, now) })
}

// step moves one of a user's messages on, and reports false if there is none.
func (n *network) step(t *rapid.T, id desired.UserID, upFirst bool) bool {
	u := n.users[id]
	queues := []*[]func(){&u.down, &u.up}
	if upFirst {
		slices.Reverse(queues)
	}
	for _, queue := range queues {
		if len(*queue) > 0 {
			next := (*queue)[0]
			*queue = (*queue)[1:]
			next()
			return true
		}
	}
	due := u.Due()
	if due {
		n.publish(t, id)
	}
	return due
}

func TestAliasAgreesWithASimpleModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := &network{users: map[desired.UserID]*user{}, clock: now}
		n.rules = claim.Rules{Limit: rapid.IntRange(1, 3).Draw(t, "limit"), TakeOver: rapid.Bool().Draw(t, "take-over")}
		var ids []desired.UserID
		for i := range 4 {
			ids = append(ids, desired.UserID(fmt.Sprint("user", i)))
			n.users[ids[i]] = &user{}
		}
		someone := rapid.SampledFrom(ids)
		move := func(t *rapid.T) { n.step(t, someone.Draw(t, "user"), rapid.Bool().Draw(t, "up")) }
		t.Repeat(map[string]func(*rapid.T){
			"activate": func(t *rapid.T) {
				u := n.users[someone.Draw(t, "user")]
				u.wants, u.takeOver = true, rapid.Bool().Draw(t, "take over")
				u.Join("", deadline)
			},
			"deactivate": func(t *rapid.T) {
				u := n.users[someone.Draw(t, "user")]
				u.wants = false
				u.Leave("", deadline)
			},
			"reassert": func(t *rapid.T) { n.users[someone.Draw(t, "user")].Reassert() },
			"move 1":   move, "move 2": move, "move 3": move, "move 4": move,
			"": func(t *rapid.T) {
				var holders []desired.UserID
				for _, holder := range n.ledger.ByAge() {
					holders = append(holders, holder.User)
				}
				if !slices.Equal(holders, n.model) {
					t.Fatalf("the ledger has %v, and the model %v", holders, n.model)
				}
			},
		})
		for steps := 0; slices.ContainsFunc(ids, func(id desired.UserID) bool { return n.step(t, id, true) }); steps++ {
			if steps > 1000 {
				t.Fatal("the two sides never fall silent")
			}
		}
		for id, u := range n.users {
			if holds := slices.Contains(n.model, id); u.Has(claim.Held) != holds || !u.Settled() || holds && !u.wants {
				t.Fatalf("%s wants: %t, believes %+v, and the holders are %v", id, u.wants, u.Entries, n.model)
			}
		}
	})
}

func TestReviewRemovesTheIneligibleAndThenTheNewest(t *testing.T) {
	var ledger claim.Ledger
	for i, id := range []desired.UserID{"d", "c", "b", "a"} {
		ledger.Set(claim.Holder{User: id, Clients: []desired.ClientID{""}, Since: now.Add(time.Duration(i) * time.Second)})
	}
	got := ledger.Review(func(id desired.UserID) claim.Rules {
		return claim.Rules{Limit: 2, Barred: map[desired.UserID]claim.Reason{"c": claim.NotAMember}[id]}
	})
	if want := []claim.Removal{{User: "c", Reason: claim.NotAMember}, {User: "a", Reason: claim.Full}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOwnerThatTakesAnOldPublicationLastIsSetRight(t *testing.T) {
	now := time.Now()
	listed := []claim.Listing{{Client: "a", Expires: claim.Never(now)}}
	for _, late := range []claim.PID{"join", "of a former home"} {
		var c claim.Claim
		c.Join("a", now.Add(time.Minute))
		c.Publish("join")
		c.Leave("a", now.Add(time.Minute))
		c.Abandon()
		c.Publish("leave")
		c.Notified(nil, "leave", claim.RemovedByOwner, now)
		c.Notified(listed, late, claim.RemovedByOwner, now)
		if c.Accepted(); !c.Due() || c.Wanted() {
			t.Errorf("after %q the owner keeps a client that has left: %+v", late, c)
		}
	}
}
