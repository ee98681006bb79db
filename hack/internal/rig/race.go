//go:build race

package rig

// race makes the cluster's programs run under the race detector when the tests do.
const race = true

// memoryCap leaves room for the detector's own memory.
const memoryCap = 1 << 30
