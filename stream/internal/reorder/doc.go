// Package reorder puts the rows of many Kafka partitions back in order. It does no I/O; times are passed in.
//
// Kafka keeps order only within a partition. When one series is spread over several, a reader may get an hour of
// one partition before the first row of another, and the rows that came first would close the windows of the rest.
// A [Buffer] holds messages until no earlier row can still come, and then releases each series' rows merged by
// event time. Rows of one partition keep their order. Ties go to the earlier Kafka timestamp, then to the lower
// partition.
//
// # When a message is due
//
// Event times cannot tell when it is safe to go on, because a partition that has delivered nothing may be empty or
// may be far behind. Offsets can. The caller says with [Buffer.Advance] how far each partition has been read. It also
// regularly asks Kafka where every partition ends, and passes the answer to [Buffer.Mark]. A mark says two things: the
// messages below its ends existed when Kafka answered, and a reader that has reached its end of a partition has read
// all that was written there before Kafka was asked.
//
// A message is due once every partition has been read up to a mark that was asked for at least Options.Delay after
// the message was known to exist. For example, with a delay of 2 s, a message that first lies below the ends of the
// mark at 12:00:00 is due when every partition has been read up to the mark at 12:00:02. A backlog therefore holds
// all rows back, while an empty partition, whose end is reached at once, holds none. A partition that cannot be
// read further because of an open transaction holds back the other partitions, but not its own earlier messages.
//
// # What is released
//
// A due message leaves the buffer whole. For each series in it, the buffer merges that series' queues, of which
// there is one for each partition, until the last row of any leaving message is out. This takes along earlier rows
// from messages that are not yet due. Such a message stays in the buffer with the rest of its rows. A caller that
// restarts must therefore remember which rows have left, and leave them out when it adds their message again.
//
// # Wrong clocks
//
// A row whose timestamp is far in the future would stand at the head of its queue and hold up the good rows behind
// it, while the other partitions' rows went ahead and closed their windows. So when a queue is out of order by more
// than Options.Slack, the buffer takes the longest subsequence of its rows that is in order as the true course of
// time. A row that is well ahead of the next row of that subsequence is marked as a stray, and is released as soon
// as it reaches the head of its queue. The buffer drops nothing: package window decides what becomes of the row.
//
// # Backlogs that do not fit in memory
//
// Each partition has an equal share of Options.Bytes. A partition that has used its share and has more to read is
// blocked. It cannot reach the latest mark, so nothing would ever become due. The buffer then releases messages
// that are due if the blocked partitions are left out of account, until a blocked partition is half empty. It takes
// them in the order of their Kafka timestamps, which is the order in which they were produced. But if a message has
// a row that is later than a blocked partition has got in the same series, that partition's messages go first. So
// the partitions advance together in event time, even if they were written one after another.
package reorder
