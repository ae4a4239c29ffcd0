// Package container finds the memory limit that Linux has set for this process, as a container or a systemd unit does.
package container

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
)

// MemoryBudget returns the configured number of bytes or, if that is zero, the process's limit. It returns zero if
// there is neither.
func MemoryBudget(configured int) int64 {
	if configured > 0 {
		return int64(configured)
	}
	return memoryLimit(os.DirFS("/"))
}

// unlimited is below the number by which version 1 of control groups says that there is no limit.
const unlimited = 1 << 60

// memoryLimit returns the lowest limit of the process's control group and of those above it, or zero.
func memoryLimit(root fs.FS) (lowest int64) {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // Other systems have no such file, and no limit.
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		var mount, file string
		switch {
		case len(fields) < 3:
			continue
		case fields[1] == "":
			mount, file = "sys/fs/cgroup", "memory.max"
		case strings.Contains(fields[1], "memory"):
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		default:
			continue
		}
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
			if err == nil && limit < unlimited && (lowest == 0 || limit < lowest) {
				lowest = limit
			}
			if group == "/" {
				break
			}
		}
	}
	return lowest
}
