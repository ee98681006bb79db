package call

import (
	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/stack"
)

// priority returns the value of Resource-Priority for a level (6.3.3.1.19).
func (s *Service) priority(level floor.Urgency) desired.ResourcePriority {
	values := s.Roster.System().Priorities
	return [...]desired.ResourcePriority{floor.Normal: values.Normal, floor.Peril: values.ImminentPeril, floor.Emergency: values.Emergency}[level]
}

// hasPriority reports whether Resource-Priority holds a value.
func hasPriority(m *stack.Message, value desired.ResourcePriority) bool {
	return m.Lists("Resource-Priority", string(value))
}

var errUnfoundedPriority = stack.Refuse(403, "Resource-Priority is that of an emergency or imminent peril, and there is none")

// checkPriority refuses an urgent Resource-Priority in a call of a lower level.
func (s *Service) checkPriority(req *stack.Message, level floor.Urgency) error {
	for above := level + 1; above <= floor.Emergency; above++ {
		if value := s.priority(above); value != s.priority(level) && hasPriority(req, value) {
			return errUnfoundedPriority
		}
	}
	return nil
}

func (p *party) prioritise(req *stack.Message) {
	req.Add("Resource-Priority", string(p.session.priority(p.session.level)))
}

// levelChange is what one re-INVITE tells a party.
type levelChange struct {
	from, to floor.Urgency
	about    info.Info
	parts    body.Parts
}

// maxUntold bounds the changes that wait for a slow party. Further ones are folded into the last, or
// one user could fill the queues of the others' legs, which ends them.
const maxUntold = 4

// tell sends the re-INVITE that takes the party to another level (6.3.3.1.6, 6.3.3.1.10, 6.3.3.1.15).
func (p *party) tell(level floor.Urgency, about info.Info, parts ...body.Part) {
	about.RequestURI = p.addressee()
	change := &levelChange{from: p.told, to: level, about: about, parts: parts}
	if p.told = level; len(p.untold) == maxUntold {
		last := p.untold[maxUntold-1]
		last.to, last.about, last.parts = level, about, parts
		return
	}
	p.untold = append(p.untold, change)
	p.leg.Send(stack.INVITE, func(req *stack.Message) {
		news := change.about
		emergency.Indicate(&news, change.from, change.to)
		req.Add("Resource-Priority", string(p.session.priority(change.to))).SetBody(bodyWith(p.offer(), append(body.Parts{infoPart(news)}, change.parts...)...))
	}, func(res *stack.Message) {
		p.untold = p.untold[1:]
		if said, _ := contentOf(res); res.Succeeded() && p.takeAnswer(said) == nil {
			p.connect()
		}
	})
}
