package dashboard

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"

	"github.com/signcorr/signcorr/pipeline/message"
)

// A head holds the first fields of a message, which are enough to decide whether to decode the rest.
type head struct {
	Type string `json:"type"`
	ID   string `json:"id"`
	// These are set in alerts.
	Episode    string             `json:"episode"`
	State      message.State      `json:"state"`
	Resolution message.Resolution `json:"resolution"`
}

// readHead reads the head of a message, at a cost that does not grow with the message's size.
func readHead(value []byte) (h head, err error) {
	// The head's fields are written before the key. If another program has
	// reordered them, the whole message is parsed.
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
