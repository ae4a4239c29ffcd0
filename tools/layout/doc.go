// Package layout has only tests, which hold the repository to what docs/architecture.md says of it.
package layout
