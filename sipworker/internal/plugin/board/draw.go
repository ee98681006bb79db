package board

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/util/duration"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/plugin/text"
)

// style is the parameters of an ANSI graphic rendition.
type style string

const (
	plain   style = "0"
	heading style = "1"
	alarm   style = "1;37;41"
	active  style = "32"
	caution style = "33"

	// maxColumn keeps one long name from pushing the other columns off the screen.
	maxColumn = 40
)

// line holds only printable text.
type line struct {
	text  string
	style style
}

// Text is the board as lines without colour, however long.
func (b *Board) Text(now time.Time) string {
	var out strings.Builder
	head, body := b.lines(now)
	for _, l := range slices.Concat(head, body) {
		out.WriteString(l.text + "\n")
	}
	return out.String()
}

// lines returns what stays at the top of the screen, and what scrolls.
func (b *Board) lines(now time.Time) (head, body []line) {
	head = []line{{text.Printable(fmt.Sprintf("%s (%s)   workers: %d   clients: %d", b.System, b.Domain, b.Workers, b.Clients)), heading}}
	for _, trouble := range b.Troubles {
		head = append(head, line{"! " + text.Printable(trouble), caution})
	}
	groups := table{{heading, []string{"GROUP", "ON", "CALL", "STATE", "USERS"}}}
	for i := range b.Groups {
		groups = append(groups, b.groupRow(&b.Groups[i], now))
	}
	body = groups.lines()
	head, body = append(head, line{"", plain}, body[0]), body[1:]
	if len(b.Aliases) > 0 {
		aliases := table{{heading, []string{"ALIAS", "HELD BY"}}}
		for _, alias := range b.Aliases {
			aliases = append(aliases, row{plain, []string{alias.Name, b.users(alias.Holders)}})
		}
		body = slices.Concat(body, []line{{"", plain}}, aliases.lines())
	}
	return head, body
}

func (b *Board) groupRow(g *Group, now time.Time) row {
	look, on, call := plain, strconv.Itoa(len(g.Affiliated)), ""
	var state []string
	if !g.Partner {
		on += fmt.Sprintf("/%d", g.Members)
	}
	if g.Call != nil {
		look, call = active, fmt.Sprintf("%d for %s", g.Call.Participants, duration.HumanDuration(max(now.Sub(g.Call.Since.Time), 0)))
	}
	if e := g.Emergency; e != nil {
		look = alarm
		if e.Level != v1alpha1.LevelAlert {
			word := map[v1alpha1.EmergencyLevel]string{v1alpha1.LevelEmergency: "EMERGENCY", v1alpha1.LevelImminentPeril: "PERIL"}[e.Level]
			state = append(state, word+" "+b.users(e.Users))
		}
		if len(e.Alerts) > 0 {
			state = append(state, "ALERT "+b.users(e.Alerts))
		}
	}
	if g.Fault != "" {
		if state = append(state, g.Fault); look == plain {
			look = caution
		}
	}
	return row{look, []string{g.Name, on, call, strings.Join(state, "; "), b.users(g.Affiliated)}}
}

func (b *Board) users(ids []string) string { return text.ShortIDs(ids, b.Domain) }

type row struct {
	style style
	cells []string
}

type table []row

func (t table) lines() []line {
	last := len(t[0].cells) - 1
	widths := make([]int, last)
	for _, r := range t {
		for i, cell := range r.cells {
			if cell = text.Printable(cell); cell == "" {
				cell = "-"
			}
			if r.cells[i] = cell; i < last {
				widths[i] = max(widths[i], min(text.Width(cell), maxColumn))
			}
		}
	}
	lines := make([]line, len(t))
	for n, r := range t {
		var out strings.Builder
		for i, cell := range r.cells[:last] {
			out.WriteString(cell + strings.Repeat(" ", max(widths[i]-text.Width(cell), 0)+3))
		}
		lines[n] = line{out.String() + r.cells[last], r.style}
	}
	return lines
}

// screen is a terminal's size and how far it is scrolled.
type screen struct {
	columns, rows, scrolled int
	colour                  bool
}

// frame redraws the whole screen in place.
func (s *screen) frame(b *Board, now time.Time) string {
	head, body := b.lines(now)
	room := max(s.rows-len(head)-1, 0)
	s.scrolled = max(min(s.scrolled, len(body)-room), 0)
	foot := line{"q quits", plain}
	if len(body) > room {
		foot.text = fmt.Sprintf("lines %d-%d of %d; arrows and space scroll; q quits", s.scrolled+1, s.scrolled+room, len(body))
	}
	lines := slices.Concat(head, body[s.scrolled:min(s.scrolled+room, len(body))], []line{foot})
	drawn := make([]string, min(len(lines), s.rows))
	for i := range drawn {
		if drawn[i] = text.Cut(lines[i].text, s.columns-1); s.colour {
			drawn[i] = fmt.Sprintf("\x1b[%sm%s\x1b[0m", lines[i].style, drawn[i])
		}
	}
	return "\x1b[H" + strings.Join(drawn, "\x1b[K\r\n") + "\x1b[J"
}
