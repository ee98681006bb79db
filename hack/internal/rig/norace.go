//go:build !race

package rig

const race = false

// memoryCap is the memory limit of every worker in a test, in bytes.
const memoryCap = 256 << 20
