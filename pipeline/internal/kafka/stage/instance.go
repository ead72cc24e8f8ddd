package stage

import (
	"crypto/sha256"
	"fmt"
	"net"
	"os"
	"regexp"
	"runtime"

	"github.com/signcorr/signcorr/config"
)

// maxSlots is more instances of one group than a host will run.
const maxSlots = 256

// instance is a stage's name for static membership.
type instance struct {
	id string // empty for a dynamic member
	// named is set if an operator gave the id, and so will start the instance
	// under it again. It then keeps its partitions while it is stopped.
	named   bool
	release func()
}

var invalidInID = regexp.MustCompile(`[^a-zA-Z0-9._-]`)

// claimInstance returns the instance that kafka.instance_id asks for.
//
// An automatic id has to be the same after a crash, and to differ between the
// instances of one host. So it is the host's name and the lowest slot that no
// other process holds. A slot is a name in Linux's abstract socket namespace,
// which needs no file, and which the kernel frees however the process ends.
func claimInstance(cfg config.Kafka) instance {
	dynamic := instance{release: func() {}}
	switch cfg.InstanceID {
	case "auto":
	case "none", "":
		return dynamic
	default:
		return instance{id: cfg.InstanceID, named: true, release: dynamic.release}
	}
	host, err := os.Hostname()
	if err != nil || runtime.GOOS != "linux" {
		return dynamic
	}
	group := sha256.Sum256([]byte(cfg.Group))
	for slot := range maxSlots {
		if held, err := net.ListenPacket("unixgram", fmt.Sprintf("@signcorr/%x/%d", group[:8], slot)); err == nil {
			return instance{id: fmt.Sprintf("%s-%d", invalidInID.ReplaceAllString(host, "_"), slot), release: func() { _ = held.Close() }}
		}
	}
	return dynamic
}
