// Package kafkaio is the part of the Kafka protocol that Ballast needs and kafka-go's Reader and Writer lack:
// read-committed fetches with bounded decompression, and transactions. It sends kafka-go's protocol messages over
// its own connections, so that a moved leader or coordinator is looked up again at once.
//
// A [Client] reads partitions and manages topics, a [Producer] writes, and a [Group] shares tasks between
// instances.
//
// # Deposed brokers
//
// A broker that is cut off from the controller goes on answering as the leader that it was, with a log that has
// stopped growing, and nothing in its own answers gives it away. So metadata is always asked of two brokers, in turn
// from all of them, and the later leader epoch wins. A leader is believed for only a second before it is looked up
// again, and each read names its epoch. If a cluster lists several brokers and only one answers, that is an outage.
//
// This keeps reads fresh unless most brokers are cut off at once. A read that must be complete whatever happens
// starts with [Client.Barrier].
//
// # Errors
//
// A transient error, such as a lost connection or a leader election, is retried inside the call, for as long as
// Client.RetryTimeout allows. A permanent error (see [IsPermanent]), such as a missing permission, lasts until an
// operator acts, and its text names the remedy. Any other error is returned at once, and the caller is expected to
// start again from its last commit.
package kafkaio
