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

// memberMetadata is what a member tells the group's leader: its topic of tasks, their number, and those that it has
// now. The leader cannot take the number from the cluster, because it may ask a broker that has not yet heard of a
// new topic, and would then assign nothing until the next rebalance. Instances of different releases exchange this,
// so its JSON must stay as it is.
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

// AssignGroups runs on the group's leader. Deployments with different input topics may share a group, so each
// topic's tasks are divided among the members that named it.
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
	// Each input partition goes with the task that reads it.
	for id := range counts[b.opts.Input] {
		for _, s := range membersByTopic[b.opts.Tasks] {
			if slices.Contains(s.tasks, b.opts.ReaderOf(id)) {
				assignments[s.member][b.opts.Input] = append(assignments[s.member][b.opts.Input], id)
			}
		}
	}
	return assignments
}

// memberTasks holds the tasks that a member had before a rebalance, and those that it gets.
type memberTasks struct {
	member          string
	previous, tasks []int
}

// RouterTask is the task that does not count towards a member's share, as its work is unlike that of the others.
const RouterTask = 0

// previousShare returns how many of the member's previous tasks count towards a share.
func (m *memberTasks) previousShare() (n int) {
	for _, task := range m.previous {
		if task != RouterTask {
			n++
		}
	}
	return n
}

// divideTasks shares out tasks 0 to n-1. Each member first keeps as many of its previous tasks as its quota allows,
// and then fills the quota from those that are left. The router stays where it was, or else goes to a member with
// the smallest quota.
func divideTasks(members []*memberTasks, n int) {
	if n == 0 {
		return
	}
	// The members that had most come first and get the larger quotas, so that fewer tasks move.
	slices.SortFunc(members, func(a, b *memberTasks) int {
		return cmp.Or(b.previousShare()-a.previousShare(), cmp.Compare(a.member, b.member))
	})
	shared := n - 1
	taken := make([]bool, n)
	offer := func(i, task int) {
		quota := shared / len(members)
		if i < shared%len(members) {
			quota++
		}
		available := task > RouterTask && task < n && !taken[task]
		if available && len(members[i].tasks) < quota {
			members[i].tasks = append(members[i].tasks, task)
			taken[task] = true
		}
	}
	router := members[len(members)-1]
	for i, m := range members {
		for _, task := range m.previous {
			offer(i, task)
		}
		if slices.Contains(m.previous, RouterTask) {
			router = m
		}
	}
	for i := range members {
		for task := range n {
			offer(i, task)
		}
	}
	router.tasks = append(router.tasks, RouterTask)
}
