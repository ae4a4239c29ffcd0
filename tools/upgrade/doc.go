// Package upgrade has only a test, in which this build takes over a stream from the last release.
// The script .ci/compatibility builds that release and runs the test.
package upgrade
