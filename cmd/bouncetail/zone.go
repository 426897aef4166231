package main

import (
	"os"
	"time"
	_ "time/tzdata" // Zones must work in a bare container too.
)

// applyTZ makes TZ count on a system without files of time zones. Go looks the local zone up
// once, and the TOML library makes it do so before the zones in this binary are there.
func applyTZ() {
	name := os.Getenv("TZ")
	if name == "" {
		return
	}
	if zone, err := time.LoadLocation(name); err == nil {
		time.Local = zone
	}
}
