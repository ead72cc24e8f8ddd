//go:build unix

package stage_test

import (
	"cmp"
	"errors"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"github.com/segmentio/kafka-go/protocol/describegroups"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// process is the real command, running a rig's settings.
type process struct {
	r    *rig
	cmd  *exec.Cmd
	log  *logBuffer
	wait func() error
}

func (r *rig) spawn() *process { return r.spawnBinary(testenv.Binary(r)) }

func (r *rig) spawnAndCatchUp() *process {
	p := r.spawn()
	r.catchUp()
	return p
}

func (r *rig) spawnBinary(path string) *process {
	r.Helper()
	args := []string{"run"}
	for _, s := range r.cfg.Settings() {
		if s.Value != s.Default {
			args = append(args, "--"+s.Key+"="+s.Value)
		}
	}
	p := r.spawnCommand(exec.Command(path, args...))
	kafkatest.Eventually(r, "the process to start", func() bool { return p.log.String() != "" })
	return p
}

func (r *rig) spawnCommand(cmd *exec.Cmd) *process {
	r.Helper()
	p := &process{r: r, cmd: cmd, log: newLogBuffer(r, cmd.Path), wait: sync.OnceValue(cmd.Wait)}
	cmd.Stderr = p.log
	must(r, cmd.Start())
	r.Cleanup(p.kill)
	return p
}

func (p *process) signal(s syscall.Signal) {
	p.r.Helper()
	must(p.r, p.cmd.Process.Signal(s))
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	_ = p.wait()
}

func (p *process) terminate() {
	p.r.Helper()
	p.signal(syscall.SIGTERM)
	must(p.r, p.wait())
}

// awaitMembers waits until the group is stable with n members.
func (r *rig) awaitMembers(n int) {
	r.Helper()
	kafkatest.Eventually(r, "a stable group", func() bool {
		name := r.cfg.Kafka.Group
		return nil == wire.Ask(r.Context(), r.cluster, wire.OfGroup(name), &describegroups.Request{Groups: []string{name}}, func(res *describegroups.Response) error {
			if g := res.Groups[0]; g.GroupState != "Stable" || len(g.Members) != n {
				return cmp.Or(wire.Code(g.ErrorCode, ""), errors.New("not yet"))
			}
			return nil
		})
	})
}

// published counts the results, with repeats and transaction markers.
func (r *rig) published() (n int64) {
	for _, bounds := range r.bounds(r.cfg.Output.Results) {
		n += bounds.Stable
	}
	return n
}

func (r *rig) awaitResults() {
	r.Helper()
	before := r.published()
	kafkatest.Eventually(r, "more results", func() bool { return r.published() > before })
}

// awaitCount waits until count reaches n, for as long as it grows. It asks once in each
// interval, since asking takes time from what is measured.
func (r *rig) awaitCount(what string, n int64, interval time.Duration, count func() int64) (seen int64) {
	for seen < n {
		before := seen
		kafkatest.Eventually(r, what, func() bool {
			time.Sleep(interval)
			seen = count()
			return seen > before
		})
	}
	return seen
}
