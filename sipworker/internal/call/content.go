package call

import (
	"errors"
	"slices"

	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/stack"
)

// content is the body of a message, with its mcptt-info read.
type content struct {
	parts body.Parts
	info  info.Info
}

// contentOf reads a message's body. A nil message has none.
func contentOf(m *stack.Message) (c content, err error) {
	if m == nil {
		return c, nil
	}
	if c.parts, err = body.Split(m.Get("Content-Type"), m.Body); err != nil {
		return c, err
	}
	if data, found := c.parts.Find(body.Info); found {
		if c.info, err = info.Parse(data); errors.Is(err, info.ErrEncrypted) {
			err = warning.CannotDecrypt
		}
	}
	return c, err
}

// only returns the parts of a type.
func (c content) only(mediaType body.MediaType) body.Parts {
	return slices.DeleteFunc(slices.Clone(c.parts), func(part body.Part) bool { return part.Type != mediaType })
}

// without returns the parts of all other types.
func (c content) without(types ...body.MediaType) body.Parts {
	return slices.DeleteFunc(slices.Clone(c.parts), func(part body.Part) bool { return slices.Contains(types, part.Type) })
}

func infoPart(about info.Info) body.Part { return body.Part{Type: body.Info, Data: about.Encode()} }

// bodyWith returns a body of SDP, which may be nil, and other parts.
func bodyWith(description []byte, parts ...body.Part) (contentType string, data []byte) {
	if description != nil {
		parts = append(body.Parts{{Type: body.SDP, Data: description}}, parts...)
	}
	return body.Join(parts...)
}
