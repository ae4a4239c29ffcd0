package container

import (
	"testing"
	"testing/fstest"
)

func TestMemoryLimit(t *testing.T) {
	const groups = "proc/self/cgroup"
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"another system": {nil, 0},
		"a container":    {map[string]string{groups: "0::/\n", "sys/fs/cgroup/memory.max": "1000\n"}, 1000},
		"no limit":       {map[string]string{groups: "0::/\n", "sys/fs/cgroup/memory.max": "max\n"}, 0},
		"a lower limit above": {map[string]string{
			groups: "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "3000\n", "sys/fs/cgroup/a/memory.max": "2000\n",
		}, 2000},
		"version 1, which shows the host's path": {map[string]string{
			groups: "5:cpu:/x\n4:memory:/docker/abc\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "4000\n",
		}, 4000},
		"version 1 with no limit": {map[string]string{
			groups: "4:memory:/\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
		}, 0},
	} {
		root := fstest.MapFS{}
		for file, text := range c.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := memoryLimit(root); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
