package kafkaio

import (
	"cmp"
	"encoding/json"
	"slices"
	"sync/atomic"

	"github.com/segmentio/kafka-go"
)

// balancer shares tasks evenly and moves as few as it can, as a moved task must restore its state.
type balancer struct {
	opts  GroupOptions
	owned atomic.Pointer[[]int]
}

// memberMetadata is what a member tells the group's leader. It gives the number of tasks because the leader asks a
// broker that may not have heard of a new topic yet, and would then assign nothing for good.
type memberMetadata struct {
	Topic string `json:"topic"`
	Count int    `json:"count"`
	Tasks []int  `json:"tasks"`
}

func (*balancer) ProtocolName() string { return "ballast" }

func (b *balancer) UserData() ([]byte, error) {
	metadata := memberMetadata{Topic: b.opts.Tasks, Count: b.opts.Count}
	if owned := b.owned.Load(); owned != nil {
		metadata.Tasks = *owned
	}
	return json.Marshal(metadata)
}

// AssignGroups also serves deployments that share the group but have different topics.
func (b *balancer) AssignGroups(members []kafka.GroupMember, partitions []kafka.Partition) kafka.GroupMemberAssignments {
	counts := map[string]int{}
	for _, p := range partitions {
		counts[p.Topic]++
	}
	assignments := kafka.GroupMemberAssignments{}
	membersByTopic := map[string][]*memberTasks{}
	for _, m := range members {
		assignments[m.ID] = map[string][]int{}
		var metadata memberMetadata
		if json.Unmarshal(m.UserData, &metadata) == nil {
			counts[metadata.Topic] = max(counts[metadata.Topic], metadata.Count)
			membersByTopic[metadata.Topic] = append(membersByTopic[metadata.Topic], &memberTasks{member: m.ID, previous: metadata.Tasks})
		}
	}
	for topic, shares := range membersByTopic {
		divideTasks(shares, counts[topic])
		for _, s := range shares {
			assignments[s.member][topic] = s.tasks
		}
	}
	for id := range counts[b.opts.Input] {
		for _, s := range membersByTopic[b.opts.Tasks] {
			if slices.Contains(s.tasks, b.opts.ReaderOf(id)) {
				assignments[s.member][b.opts.Input] = append(assignments[s.member][b.opts.Input], id)
			}
		}
	}
	return assignments
}

type memberTasks struct {
	member          string
	previous, tasks []int
}

// divideTasks shares out tasks 0 to n-1. Task 0 is unlike the others, so it does not count towards a share.
func divideTasks(shares []*memberTasks, n int) {
	if n == 0 {
		return
	}
	counted := func(s *memberTasks) int {
		return len(slices.DeleteFunc(slices.Clone(s.previous), func(t int) bool { return t == 0 }))
	}
	slices.SortFunc(shares, func(a, b *memberTasks) int { return cmp.Or(counted(b)-counted(a), cmp.Compare(a.member, b.member)) })
	taken := make([]bool, n)
	give := func(i, task int) {
		// The first (n-1) % len(shares) members get one more than the rest.
		quota := (n - 2 - i + len(shares)) / len(shares)
		if task > 0 && task < n && !taken[task] && len(shares[i].tasks) < quota {
			shares[i].tasks, taken[task] = append(shares[i].tasks, task), true
		}
	}
	first := shares[len(shares)-1]
	for i, s := range shares {
		for _, task := range s.previous {
			give(i, task)
		}
		if slices.Contains(s.previous, 0) {
			first = s
		}
	}
	for i := range shares {
		for task := range n {
			give(i, task)
		}
	}
	first.tasks = append(first.tasks, 0)
}
