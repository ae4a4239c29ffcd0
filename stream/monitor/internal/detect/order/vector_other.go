//go:build !amd64 || purego

package order

const vector = false

var (
	replaceAVX2 = replaceGo
	medianAVX2  = medianGo
)
