package wire

import "encoding/binary"

// cursor reads the fields of Kafka records. After a malformed field it is broken, and has
// nothing left to read.
type cursor struct {
	rest   []byte
	broken bool
}

// take returns n bytes. A negative n stands for null.
func (c *cursor) take(n int64) []byte {
	if n > int64(len(c.rest)) {
		*c = cursor{broken: true}
	}
	if n < 0 || c.broken {
		return nil
	}
	b := c.rest[:n:n]
	c.rest = c.rest[n:]
	return b
}

func (c *cursor) varint() int64 {
	v, n := binary.Varint(c.rest)
	if n <= 0 {
		*c = cursor{broken: true}
		return -1
	}
	c.rest = c.rest[n:]
	return v
}

// varbytes reads a varint length and then that many bytes.
func (c *cursor) varbytes() []byte { return c.take(c.varint()) }
