package dashboard

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"

	"github.com/signcorr/signcorr/pipeline/message"
)

// A head is the start of a message, which is enough to decide whether to decode it.
type head struct {
	Type string `json:"type"`
	ID   string `json:"id"`
	// These are set in alerts.
	Episode    string             `json:"episode"`
	State      message.State      `json:"state"`
	Resolution message.Resolution `json:"resolution"`
}

// readHead reads the head of a message, at a cost that does not grow with the rest.
func readHead(value []byte) (h head, err error) {
	// The head's fields are written before the key. If a program on the way has
	// put them in another order, the whole message is read.
	start, _, _ := bytes.Cut(value, []byte(`,"key":`))
	if json.Unmarshal(append(slices.Clip(start), '}'), &h) != nil || !h.complete() {
		err = json.Unmarshal(value, &h)
	}
	if h.Type == "alert_update" {
		h.State = message.Updated
	}
	if err == nil && h.Type == "" {
		err = errors.New("it has no type, so it is not one of signcorr's messages")
	}
	return h, err
}

func (h head) complete() bool {
	return h.Type != "" && h.ID != "" && (!h.isAlert() || h.Episode != "") && (h.Type != "alert" || h.State != "")
}

// isAlert reports whether the message opens, updates or closes an episode.
func (h head) isAlert() bool { return h.Type == "alert" || h.Type == "alert_update" }
