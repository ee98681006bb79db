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

// contentOf reads a message's body. A nil message has none. Only an mcptt-info that has been read stays
// among the parts, so that no other is passed on unchecked.
func contentOf(m *stack.Message) (c content, err error) {
	if m == nil {
		return c, nil
	}
	if c.parts, err = body.Split(m.Get("Content-Type"), m.Body); err != nil {
		return c, err
	}
	at := slices.IndexFunc(c.parts, func(part body.Part) bool { return part.Type == body.Info })
	if at < 0 {
		return c, nil
	}
	first := c.parts[at]
	c.parts = c.without(body.Info)
	if c.info, err = info.Parse(first.Data); err == nil {
		c.parts = slices.Insert(c.parts, at, first)
	} else if errors.Is(err, info.ErrEncrypted) {
		err = warning.CannotDecrypt
	}
	return c, err
}

// saying returns the content with its mcptt-info written anew.
func (c content) saying(about info.Info) content {
	return content{info: about, parts: append(body.Parts{infoPart(about)}, c.without(body.Info)...)}
}

// corrected is saying, but keeps a document that is right, with any elements that we do not know.
func (c content) corrected(about info.Info) content {
	if about == c.info {
		return c
	}
	return c.saying(about)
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
