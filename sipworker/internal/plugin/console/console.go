// Package console works a software radio by typed commands, and tells what the radio hears.
package console

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/controllers/render"
	"mcptt.io/operator/sipworker/internal/plugin/amr"
	"mcptt.io/operator/sipworker/internal/plugin/text"
	"mcptt.io/operator/sipworker/radio"
)

// Topic is what an Event is about.
type Topic string

// The topics.
const (
	TopicRadio     Topic = "radio"
	TopicGroups    Topic = "groups"
	TopicAliases   Topic = "aliases"
	TopicCall      Topic = "call"
	TopicFloor     Topic = "floor"
	TopicSpeech    Topic = "speech"
	TopicEmergency Topic = "emergency"
	TopicError     Topic = "error"
)

// Event is something that the radio has done or been told. Its Text is not safe for a terminal.
type Event struct {
	Time  time.Time `json:"time"`
	Topic Topic     `json:"topic"`
	Text  string    `json:"text"`
}

// Name names a resource. A user and a group may share one, if their IDs differ.
type Name struct {
	Kind render.Kind
	Name string
}

// Entry is a user, group or alias of the radio's system.
type Entry struct {
	ID   desired.ID
	Chat bool
}

// Config describes a Console.
type Config struct {
	Radio *radio.Radio
	// Directory gives entries by resource name. A name that it lacks stands for sip:NAME@DOMAIN.
	Directory map[Name]Entry
	// Recording, if set, gets all speech that is heard, as an AMR-WB file.
	Recording io.Writer
	// Tell gets one Event at a time.
	Tell func(Event)
}

// Console is a radio that is logged on.
type Console struct {
	Config
	// life bounds the goroutines that follow the radio, and ends with Close.
	life      context.Context
	stop      context.CancelFunc
	followers sync.WaitGroup

	mu    sync.Mutex
	calls []*radio.Call
	// told is the last Text of each topic that reports a state.
	told      map[Topic]string
	recordErr error
}

// patience is how long a command waits for the server. Calls may ring for longer.
const patience = 15 * time.Second

// Open logs the radio on.
func Open(ctx context.Context, config Config) (*Console, error) {
	c := &Console{Config: config, told: map[Topic]string{}}
	c.record([]byte(amr.Magic))
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := errors.Join(c.recordErr, c.Radio.LogOn(limited)); err != nil {
		return nil, err
	}
	c.life, c.stop = context.WithCancel(context.WithoutCancel(ctx))
	c.say(TopicRadio, "logged on as %s", c.Radio.User())
	c.sayState(c.Radio.State())
	c.followers.Go(c.followState)
	c.followers.Go(c.followNotices)
	c.followers.Go(c.followInvitations)
	return c, nil
}

// Close hangs up and logs off, even if ctx has ended.
func (c *Console) Close(ctx context.Context) error {
	limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
	defer cancel()
	for _, call := range c.ongoing() {
		hangUp(limited, call)
	}
	c.stop()
	c.followers.Wait()
	if err := c.Radio.LogOff(limited); err != nil {
		return errors.Join(c.recordErr, fmt.Errorf("logging off: %w", err))
	}
	c.say(TopicRadio, "logged off")
	return c.recordErr
}

func hangUp(ctx context.Context, call *radio.Call) {
	call.Hangup()
	// The wait can end only in an error: that the call has ended, or that time is up.
	_, _ = call.Wait(ctx, func(radio.CallState) bool { return false })
}

func (c *Console) say(topic Topic, format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.Tell(Event{time.Now(), topic, fmt.Sprintf(format, args...)})
}

func (c *Console) record(data []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.Recording != nil && c.recordErr == nil {
		if _, err := c.Recording.Write(data); err != nil {
			c.recordErr = fmt.Errorf("recording: %w", err)
		}
	}
}

// ongoing returns the calls that have not ended, the newest last.
func (c *Console) ongoing() []*radio.Call {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls = slices.DeleteFunc(c.calls, func(call *radio.Call) bool { return call.State().Phase == radio.Ended })
	return slices.Clone(c.calls)
}

func (c *Console) domain() string { return desired.ID(c.Radio.User()).Domain() }

// lookUp takes a resource name, a URI, or a URI without its scheme.
func (c *Console) lookUp(kind render.Kind, name string) (Entry, error) {
	if entry, found := c.Directory[Name{kind, name}]; found {
		return entry, nil
	}
	if !strings.Contains(name, ":") {
		if name = "sip:" + name; !strings.Contains(name, "@") {
			name += "@" + c.domain()
		}
	}
	id, err := desired.ParseID(name)
	return Entry{ID: id}, err
}

// names lists IDs without their scheme and the radio's own domain.
func names[ID ~string](c *Console, ids ...ID) string {
	if len(ids) == 0 {
		return "none"
	}
	return text.ShortIDs(ids, c.domain())
}
