package hooks

import "github.com/ballast-stream/ballast/arrowio"

// An OutputFollower is an Observer that also wants the snapshots of other instances and of earlier runs. For the first
// such observer, the service reads the recent part of the output topic, and then follows it.
type OutputFollower interface {
	// WantsSnapshot is asked before a message with this key is decoded. hasAlerts says that the snapshot begins,
	// continues or ends an episode.
	WantsSnapshot(key []byte, hasAlerts bool) bool
	// Published gets committed snapshots, each series' in order. They may include some that Commit has had, or will have.
	Published([]*arrowio.Snapshot)
	// Following is called with nil when the topic can be read, and with the reason when it cannot.
	Following(error)
}
