package stack

import "sync"

const (
	// maxCompleted and maxCompletedBytes bound each generation of completed transactions.
	maxCompleted      = 1 << 17
	maxCompletedBytes = 32 << 20
	maxBlock          = 256 << 10
)

// completed remembers the responses of ended UDP transactions, for retransmitted requests (timer J).
// It keeps only their bytes, in two generations that each last timer F, so it needs no timer for each.
type completed struct {
	mu         sync.Mutex
	young, old generation
	ageing     bool
}

// generation packs responses into blocks, so that the collector has no pointer to follow for each.
type generation struct {
	index  map[txKey]span
	blocks [][]byte
	size   int
}

type span struct{ block, start, end uint32 }

func (g *generation) add(key txKey, response []byte) {
	last := len(g.blocks) - 1
	if last < 0 || len(g.blocks[last])+len(response) > cap(g.blocks[last]) {
		size := max(min(g.size, maxBlock), len(response))
		g.blocks, g.size, last = append(g.blocks, make([]byte, 0, size)), g.size+size, last+1
	}
	if g.index == nil {
		g.index = map[txKey]span{}
	}
	start := len(g.blocks[last])
	g.blocks[last] = append(g.blocks[last], response...)
	g.index[key] = span{uint32(last), uint32(start), uint32(start + len(response))}
}

func (g *generation) get(key txKey) ([]byte, bool) {
	at, found := g.index[key]
	if at.start == at.end {
		return nil, found
	}
	return g.blocks[at.block][at.start:at.end:at.end], true
}

func (c *completed) add(s *Stack, key txKey, response []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.young.index) >= maxCompleted || c.young.size >= maxCompletedBytes {
		c.old, c.young = c.young, generation{}
	}
	if c.young.add(key, response); !c.ageing {
		c.ageing = true
		s.Loop.After(s.TimerF(), func() { c.age(s) })
	}
}

func (c *completed) age(s *Stack) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.old, c.young = c.young, generation{}
	if c.ageing = c.old.index != nil; c.ageing {
		s.Loop.After(s.TimerF(), func() { c.age(s) })
	}
}

// get returns nil and true for a transaction whose retransmissions are absorbed in silence.
func (c *completed) get(key txKey) ([]byte, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if response, found := c.young.get(key); found {
		return response, true
	}
	return c.old.get(key)
}

func (c *completed) has(key txKey) bool {
	_, found := c.get(key)
	return found
}
