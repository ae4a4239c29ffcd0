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

// claim is what a member tells the group's leader. It gives the number of tasks because the leader asks a
// broker that may not have heard of a new topic yet, and would then assign nothing for good.
type claim struct {
	Topic string `json:"topic"`
	Count int    `json:"count"`
	Tasks []int  `json:"tasks"`
}

func (*balancer) ProtocolName() string { return "ballast" }

func (b *balancer) UserData() ([]byte, error) {
	c := claim{Topic: b.opts.Tasks, Count: b.opts.Count}
	if owned := b.owned.Load(); owned != nil {
		c.Tasks = *owned
	}
	return json.Marshal(c)
}

// AssignGroups also serves deployments that share the group but have different topics.
func (b *balancer) AssignGroups(members []kafka.GroupMember, partitions []kafka.Partition) kafka.GroupMemberAssignments {
	counts := map[string]int{}
	for _, p := range partitions {
		counts[p.Topic]++
	}
	assignments := kafka.GroupMemberAssignments{}
	peers := map[string][]*share{}
	for _, m := range members {
		assignments[m.ID] = map[string][]int{}
		var c claim
		if json.Unmarshal(m.UserData, &c) == nil {
			counts[c.Topic] = max(counts[c.Topic], c.Count)
			peers[c.Topic] = append(peers[c.Topic], &share{member: m.ID, before: c.Tasks})
		}
	}
	for topic, shares := range peers {
		divide(shares, counts[topic])
		for _, s := range shares {
			assignments[s.member][topic] = s.tasks
		}
	}
	for id := range counts[b.opts.Input] {
		for _, s := range peers[b.opts.Tasks] {
			if slices.Contains(s.tasks, b.opts.ReaderOf(id)) {
				assignments[s.member][b.opts.Input] = append(assignments[s.member][b.opts.Input], id)
			}
		}
	}
	return assignments
}

type share struct {
	member        string
	before, tasks []int
}

// divide shares out tasks 0 to n-1. Task 0 is unlike the others, so it does not count towards a share.
func divide(shares []*share, n int) {
	if n == 0 {
		return
	}
	counted := func(s *share) int {
		return len(slices.DeleteFunc(slices.Clone(s.before), func(t int) bool { return t == 0 }))
	}
	slices.SortFunc(shares, func(a, b *share) int { return cmp.Or(counted(b)-counted(a), cmp.Compare(a.member, b.member)) })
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
		for _, task := range s.before {
			give(i, task)
		}
		if slices.Contains(s.before, 0) {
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
