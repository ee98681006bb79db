package console

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/controllers/render"
	"mcptt.io/operator/sipworker/internal/plugin/amr"
	"mcptt.io/operator/sipworker/internal/plugin/text"
	"mcptt.io/operator/sipworker/radio"
)

type command struct {
	// usage ends in ... if the command takes a list.
	usage, help string
	timeout     time.Duration
	run         func(c *Console, ctx context.Context, argument string) error
}

const (
	ringing = 2 * time.Minute
	always  = 1<<63 - 1
)

var commands = []command{
	{"affiliate GROUP...", "go on these groups too", patience, (*Console).affiliate},
	{"leave GROUP...", "leave these groups", patience, (*Console).leave},
	{"alias ALIAS...", "take these functional aliases too", patience, (*Console).activate},
	{"drop ALIAS...", "give these aliases up", patience, (*Console).deactivate},
	{"call GROUP", "start or join a group's call", ringing, calling(radio.Ordinary)},
	{"emergency GROUP", "make an emergency call", ringing, calling(radio.Emergency)},
	{"alert GROUP", "raise an emergency alert", patience, (*Console).alert},
	{"cancel GROUP", "cancel this user's emergency and alert", patience, (*Console).cancel},
	{"private USER", "make a private call", ringing, (*Console).private},
	{"answer", "answer the call that is ringing", patience, (*Console).answer},
	{"play FILE", "take the floor, send an AMR-WB file, and release the floor", always, (*Console).play},
	{"hangup", "leave the newest call", patience, (*Console).hangup},
	{"wait DURATION", "listen for a time, such as 10s", always, (*Console).wait},
}

// Help lists the commands, one on each line.
func Help() string {
	var out strings.Builder
	for _, command := range commands {
		fmt.Fprintf(&out, "  %-20s%s\n", command.usage, command.help)
	}
	fmt.Fprintf(&out, "  %-20s%s", "quit", "log off")
	return out.String()
}

// Do runs one command.
func (c *Console) Do(ctx context.Context, line string) error {
	verb, argument, _ := strings.Cut(strings.TrimSpace(line), " ")
	argument = strings.TrimSpace(argument)
	for _, command := range commands {
		name, takes, _ := strings.Cut(command.usage, " ")
		if name != verb {
			continue
		}
		if (takes == "") != (argument == "") {
			return fmt.Errorf("usage: %s", command.usage)
		}
		limited, cancel := context.WithTimeout(ctx, command.timeout)
		defer cancel()
		if err := command.run(c, limited, argument); err != nil {
			return fmt.Errorf("%s: %w", strings.TrimSpace(line), err)
		}
		return nil
	}
	return fmt.Errorf("there is no command %q: type help", verb)
}

// Read runs commands until quit, the end of the input or that of ctx. A script stops at a command
// that fails; a person is told, and goes on.
func (c *Console) Read(ctx context.Context, input io.Reader, interactive bool) error {
	lines, scanner := make(chan string), bufio.NewScanner(input)
	go func() {
		defer close(lines)
		for scanner.Scan() {
			lines <- strings.TrimSpace(scanner.Text())
		}
	}()
	for {
		select {
		case <-ctx.Done():
			return nil
		case line, open := <-lines:
			switch {
			case !open:
				return scanner.Err()
			case line == "quit":
				return nil
			case line == "help":
				for help := range strings.SplitSeq(Help(), "\n") {
					c.say(TopicRadio, "%s", help)
				}
			case line != "" && line[0] != '#':
				if err := c.Do(ctx, line); err != nil && interactive {
					c.say(TopicError, "%v", err)
				} else if err != nil {
					return err
				}
			}
		}
	}
}

// change adds the named IDs to those that are held, or takes them away, and checks the server's answer.
func change[ID ~string](ctx context.Context, c *Console, kind render.Kind, list string, add bool,
	held func(radio.State) []ID, publish func(context.Context, ...ID) (radio.State, error),
) error {
	var named []ID
	for _, name := range strings.Fields(list) {
		entry, err := c.lookUp(kind, name)
		if err != nil {
			return err
		}
		named = append(named, ID(entry.ID))
	}
	wanted := slices.DeleteFunc(held(c.Radio.State()), func(id ID) bool { return slices.Contains(named, id) })
	if add {
		wanted = append(wanted, named...)
	}
	state, err := publish(ctx, wanted...)
	if err != nil {
		return err
	}
	c.sayState(state)
	if denied := slices.DeleteFunc(named, func(id ID) bool { return slices.Contains(held(state), id) == add }); len(denied) > 0 {
		return fmt.Errorf("%w for %s", errDenied, names(c, denied...))
	}
	return nil
}

var errDenied = errors.New("the server said no")

// explain adds a hint to a denial.
func explain(err error, hint string) error {
	if errors.Is(err, errDenied) {
		return fmt.Errorf("%w: %s", err, hint)
	}
	return err
}

func (c *Console) affiliate(ctx context.Context, groups string) error {
	return explain(change(ctx, c, render.KindGroup, groups, true, radio.State.Affiliated, c.Radio.Affiliate), "kubectl mcptt why names the cause")
}

func (c *Console) leave(ctx context.Context, groups string) error {
	return explain(change(ctx, c, render.KindGroup, groups, false, radio.State.Affiliated, c.Radio.Affiliate), "an Affiliation with mode Mandatory holds the user there")
}

func (c *Console) activate(ctx context.Context, aliases string) error {
	return explain(change(ctx, c, render.KindAlias, aliases, true, radio.State.Activated, c.Radio.Activate), "the alias is unknown, fully held, or does not list the user")
}

func (c *Console) deactivate(ctx context.Context, aliases string) error {
	return change(ctx, c, render.KindAlias, aliases, false, radio.State.Activated, c.Radio.Activate)
}

func calling(urgency radio.Urgency) func(*Console, context.Context, string) error {
	return func(c *Console, ctx context.Context, group string) error {
		entry, err := c.lookUp(render.KindGroup, group)
		if err != nil {
			return err
		}
		if call := c.callOn(entry); call != nil {
			if urgency == radio.Ordinary {
				return nil
			}
			return call.SetUrgency(ctx, urgency)
		}
		request := radio.CallRequest{Group: desired.GroupID(entry.ID), Urgency: urgency}
		if entry.Chat {
			request.Kind = radio.Chat
		}
		err = c.place(ctx, request)
		// Only the owner knows the type of a partner's group (TS 24.379 4.4, warning 118).
		if refused, ok := errors.AsType[*radio.Refused](err); ok && strings.HasPrefix(refused.Warning, "118") && !entry.Chat {
			request.Kind = radio.Chat
			return c.place(ctx, request)
		}
		return err
	}
}

func (c *Console) callOn(group Entry) *radio.Call {
	for _, call := range c.ongoing() {
		if desired.ID(call.State().Group) == group.ID {
			return call
		}
	}
	return nil
}

func (c *Console) place(ctx context.Context, request radio.CallRequest) error {
	call, err := c.Radio.Call(ctx, request)
	if err == nil {
		c.follow(call)
	}
	return err
}

func (c *Console) private(ctx context.Context, user string) error {
	entry, err := c.lookUp(render.KindUser, user)
	if err != nil {
		return err
	}
	return c.place(ctx, radio.CallRequest{Users: []desired.UserID{desired.UserID(entry.ID)}})
}

func (c *Console) alert(ctx context.Context, group string) error {
	entry, err := c.lookUp(render.KindGroup, group)
	if err != nil {
		return err
	}
	return c.Radio.Alert(ctx, desired.GroupID(entry.ID))
}

func (c *Console) cancel(ctx context.Context, group string) error {
	entry, err := c.lookUp(render.KindGroup, group)
	if err != nil {
		return err
	}
	if call := c.callOn(entry); call != nil && call.State().Urgency != radio.Ordinary {
		return call.SetUrgency(ctx, radio.Ordinary)
	}
	// The user may have raised either.
	id := desired.GroupID(entry.ID)
	if emergency, alert := c.Radio.CancelEmergency(ctx, id), c.Radio.CancelAlert(ctx, id, c.Radio.User()); alert != nil {
		return emergency
	}
	return nil
}

func (c *Console) newest() (*radio.Call, error) {
	calls := c.ongoing()
	if len(calls) == 0 {
		return nil, errors.New("the radio is in no call")
	}
	return calls[len(calls)-1], nil
}

func (c *Console) answer(ctx context.Context, _ string) error {
	call, err := c.newest()
	if err != nil {
		return err
	}
	return call.Answer(ctx)
}

func (c *Console) hangup(ctx context.Context, _ string) error {
	call, err := c.newest()
	if err == nil {
		hangUp(ctx, call)
	}
	return err
}

func (c *Console) wait(ctx context.Context, argument string) error {
	duration, err := time.ParseDuration(argument)
	if err != nil {
		return err
	}
	select {
	case <-time.After(duration):
	case <-ctx.Done():
	}
	return nil
}

// ReadSpeech reads an AMR-WB file.
func ReadSpeech(path string) ([]amr.Frame, error) {
	data, err := text.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return amr.ReadFile(data)
}

// accessTone is the pause between the grant and the speech, in which the last invitees answer.
const accessTone = 300 * time.Millisecond

func (c *Console) play(ctx context.Context, path string) error {
	frames, err := ReadSpeech(path)
	if err != nil {
		return err
	}
	call, err := c.newest()
	if err != nil {
		return err
	}
	defer call.Release()
	if err := call.Press(ctx); err != nil {
		return err
	}
	time.Sleep(accessTone)
	pace := time.NewTicker(20 * time.Millisecond)
	defer pace.Stop()
	for sent, frame := range frames {
		state := call.State()
		if state.Revoked != 0 {
			return fmt.Errorf("the floor was revoked after %s, with cause %d (TS 24.380 8.2.10.2)", length(sent), state.Revoked)
		}
		if err := call.Send(frame.Payload(state.OctetAligned)); err != nil {
			return err
		}
		select {
		case <-pace.C:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	c.say(TopicSpeech, "sent %s", length(len(frames)))
	return nil
}
