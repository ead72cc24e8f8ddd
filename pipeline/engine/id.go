package engine

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// A message's id is a hash of all that determines the message: the settings,
// the stream, every row that the stream has had, and which message it is. So a
// replay repeats ids, and a reset, a recreated topic or a changed setting that
// alters a message alters its id too.

// A digest is a running hash of a stream's rows.
type digest struct {
	hash  uint64
	first uint64 // the hash after the first row
	rows  int64

	names     []string `state:"transient"`
	namesHash uint64   `state:"transient"`
}

func (h *digest) add(row *window.Row) {
	if !sameNames(h.names, row.Names) {
		h.names, h.namesHash = row.Names, 0
		for _, name := range row.Names {
			h.namesHash = mix(h.namesHash, xxhash.Sum64String(name))
		}
	}
	d := mix(mix(h.hash, h.namesHash), uint64(row.Time))
	for _, v := range row.Values {
		d = mix(d, math.Float64bits(v))
	}
	h.hash = d
	if h.rows == 0 {
		h.first = d
	}
	h.rows++
}

// mix is one round of xxHash64.
func mix(h, v uint64) uint64 {
	return bits.RotateLeft64(h+v*0xC2B2AE3D27D4EB4F, 31) * 0x9E3779B185EBCA87
}

// idText gathers the parts of an id, each with its length.
type idText []byte

func (t idText) text(s string) idText { return append(t.number(int64(len(s))), s...) }

func (t idText) number(n int64) idText { return binary.LittleEndian.AppendUint64(t, uint64(n)) }

func (t idText) id() string {
	sum := sha256.Sum256(t)
	return hex.EncodeToString(sum[:16])
}

// idOf starts the id of a message that follows from the rows in h.
func (s *stream) idOf(settings [sha256.Size]byte, h *digest, typ string) idText {
	t := append(make(idText, 0, 192), settings[:]...)
	return t.text(s.origin).text(s.key).number(int64(h.hash)).number(h.rows).text(typ)
}

// resultID returns the id of a window's result. reason is that of the note about the
// whole result, if there is one.
func (s *stream) resultID(h *digest, w window.Window, reason string) string {
	typ := "correlation"
	if w.Partial {
		typ = "partial" + reason
	}
	return s.idOf(s.settings.saved.results, h, typ).number(w.Start).number(w.End).id()
}

func (s *stream) scoreID() string {
	return s.idOf(s.settings.saved.alerts, &s.digest, "score").id()
}

// identify gives a detector's alert its key and ids. An episode's id leaves the
// settings out, so that it is the same when it resolves under other ones.
func (s *stream) identify(a *message.Alert) {
	a.Key = s.displayKey
	a.Episode = s.episodeID(a.Kind, a.Episode)
	a.ID = s.idOf(s.settings.saved.alerts, &s.digest, "alert").text(a.Episode).text(string(a.State)).id()
}

// episodeID returns the id of the episode for which the stream's detector has this name.
func (s *stream) episodeID(kind message.Kind, name string) string {
	return idText(nil).text(s.origin).text(s.key).number(int64(s.digest.first)).text(string(kind)).text(name).id()
}
