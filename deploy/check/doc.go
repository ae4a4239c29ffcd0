// Package check tests the Kubernetes and Compose files with those projects' own types. It is a module of its own to
// keep their dependencies out of Ballast's.
package check
