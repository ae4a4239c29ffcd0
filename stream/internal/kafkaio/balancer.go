package kafkaio

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/consumer"
	"github.com/segmentio/kafka-go/protocol/joingroup"
	"github.com/segmentio/kafka-go/protocol/syncgroup"
)

// An assignment names a member's tasks as partitions, so that Kafka's own tools show who reads what. Tasks below
// GroupOptions.Count are partitions of the topic of tasks, and routers are partitions of the input. Where there are no
// routers, task N reads partition N-1 of the input, and is given that partition as well.
const (
	assignmentProtocol = "ballast"
	// routersTag is the user data of an assignment whose input partitions stand for routers.
	routersTag = "routers"
)

// memberMetadata is what a member tells the group's leader: its topics, how many tasks there are, and those that it
// has now. The leader cannot take the numbers from the cluster, because it may ask a broker that has not yet heard of
// a new topic. Instances of different releases exchange this, so fields may only be added.
type memberMetadata struct {
	Topic   string `json:"topic"`
	Count   int    `json:"count"`
	Tasks   []int  `json:"tasks"`
	Input   string `json:"input,omitempty"`
	Routers int    `json:"routers,omitempty"`
}

func encodeSubscription(opts GroupOptions, routers int, owned []int) ([]byte, error) {
	data, err := json.Marshal(memberMetadata{Topic: opts.Tasks, Count: opts.Count, Tasks: owned, Input: opts.Input, Routers: routers})
	if err != nil {
		return nil, err
	}
	return protocol.Marshal(0, consumer.Subscription{Topics: []string{opts.Tasks, opts.Input}, UserData: data})
}

func decodeAssignment(opts GroupOptions, data []byte) (tasks []int, err error) {
	if len(data) == 0 {
		return nil, nil
	}
	var assignment consumer.Assignment
	if err := protocol.Unmarshal(data, 0, &assignment); err != nil {
		return nil, fmt.Errorf("cannot read the assignment of group %q: %w", opts.ID, err)
	}
	for _, t := range assignment.AssignedPartitions {
		for _, id := range t.Partitions {
			if t.Topic == opts.Tasks {
				tasks = append(tasks, int(id))
			} else if string(assignment.UserData) == routersTag {
				tasks = append(tasks, opts.Count+int(id))
			}
		}
	}
	return tasks, nil
}

// member is one member during a rebalance, with the tasks that it gets.
type member struct {
	id string
	memberMetadata
	assigned []int
}

// assignAll runs on the group's leader. Deployments with different input topics may share a group, so each
// topic's tasks are divided among the members that named it.
func assignAll(joined []joingroup.ResponseMember) (assignments []syncgroup.RequestAssignment, err error) {
	byTopic := map[string][]*member{}
	for _, j := range joined {
		m := &member{id: j.MemberID}
		var subscription consumer.Subscription
		if protocol.Unmarshal(j.Metadata, 0, &subscription) == nil && json.Unmarshal(subscription.UserData, &m.memberMetadata) == nil {
			byTopic[m.Topic] = append(byTopic[m.Topic], m)
		}
	}
	for _, members := range byTopic {
		var count, routers int
		for _, m := range members {
			count = max(count, m.Count)
			routers = max(routers, m.Routers)
		}
		// Each kind of task is shared evenly, as their work is unlike. A member of the first release names no input, and
		// cannot run routers.
		divideTasks(members, 0, min(count, 1))
		divideTasks(members, 1, count)
		divideTasks(slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return m.Input == "" }), count, count+routers)
		for _, m := range members {
			data, err := m.encodeAssignment(count, routers > 0)
			if err != nil {
				return nil, err
			}
			assignments = append(assignments, syncgroup.RequestAssignment{MemberID: m.id, Assignment: data})
		}
	}
	return assignments, nil
}

func (m *member) encodeAssignment(count int, routed bool) ([]byte, error) {
	tasks := consumer.TopicPartition{Topic: m.Topic}
	input := consumer.TopicPartition{Topic: m.Input}
	for _, task := range m.assigned {
		if task >= count {
			input.Partitions = append(input.Partitions, int32(task-count))
			continue
		}
		tasks.Partitions = append(tasks.Partitions, int32(task))
		if !routed && task > 0 {
			input.Partitions = append(input.Partitions, int32(task-1))
		}
	}
	assignment := consumer.Assignment{AssignedPartitions: []consumer.TopicPartition{tasks}}
	if m.Input != "" {
		assignment.AssignedPartitions = append(assignment.AssignedPartitions, input)
	}
	if routed {
		assignment.UserData = []byte(routersTag)
	}
	return protocol.Marshal(0, assignment)
}

// divideTasks shares out the tasks from first up to end evenly, and moves as few as it can, as a moved task must
// restore its state. Each member first keeps as many of its previous tasks as its quota allows, and then fills the
// quota from those that are left.
func divideTasks(members []*member, first, end int) {
	previous := map[*member][]int{}
	for _, m := range members {
		previous[m] = slices.DeleteFunc(slices.Clone(m.Tasks), func(task int) bool { return task < first || task >= end })
	}
	// The members that come first get the larger quotas: those that had most, and then those with least other work.
	slices.SortFunc(members, func(a, b *member) int {
		return cmp.Or(len(previous[b])-len(previous[a]), len(a.assigned)-len(b.assigned), cmp.Compare(a.id, b.id))
	})
	room := make([]int, len(members))
	for i := 0; i < end-first && len(members) > 0; i++ {
		room[i%len(members)]++
	}
	taken := map[int]bool{}
	offer := func(i, task int) {
		if room[i] > 0 && !taken[task] {
			members[i].assigned = append(members[i].assigned, task)
			taken[task] = true
			room[i]--
		}
	}
	for i, m := range members {
		for _, task := range previous[m] {
			offer(i, task)
		}
	}
	for i := range members {
		for task := first; task < end; task++ {
			offer(i, task)
		}
	}
}
