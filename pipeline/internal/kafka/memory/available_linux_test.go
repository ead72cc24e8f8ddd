package memory

import (
	"testing"
	"testing/fstest"
)

func TestTheLeastLimitOfTheControlGroupsIsFound(t *testing.T) {
	const machine = 9000
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"no control groups": {nil, machine},
		"no limit":          {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"}, machine},
		"a container":       {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "1024\n"}, 1024},
		"a service in a slice": {map[string]string{
			"proc/self/cgroup": "0::/a.slice/b.service\n", "sys/fs/cgroup/a.slice/memory.max": "500\n", "sys/fs/cgroup/a.slice/b.service/memory.max": "700\n",
		}, 500},
		"version 1, under the host's name": {map[string]string{
			"proc/self/cgroup": "3:cpu:/other\n2:memory:/docker/abc\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "2048\n", "sys/fs/cgroup/other/memory.max": "1\n",
		}, 2048},
		"version 1 with no limit": {map[string]string{
			"proc/self/cgroup": "2:memory:/\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
		}, machine},
	} {
		root := fstest.MapFS{}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := cgroupLimit(root, machine); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
