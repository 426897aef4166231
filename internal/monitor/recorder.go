package monitor

import (
	"time"

	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

// A recorder puts into the batch what package reputation wants kept.
type recorder struct {
	batch   *batch.Batch
	changed map[*reputation.IP]bool
	// last is known to be in changed, which saves a look-up for nearly every attempt.
	last *reputation.IP
	live chan<- string
}

func (r *recorder) Changed(ip *reputation.IP) {
	if ip != r.last {
		r.changed[ip] = true
		r.last = ip
	}
}

func (r *recorder) Forgotten(ip *reputation.IP) {
	delete(r.changed, ip)
	r.batch.IPs.Set(ip.Address, nil)
	alerts.Close(r.batch, dnsblKey(ip), r.batch.Now) // No further check would end it.
}

func (r *recorder) Measured(_ *reputation.IP, m reputation.Metrics) { r.batch.IPs.AddWindow(m) }

func (r *recorder) Acted(ip *reputation.IP, action reputation.Action) {
	r.batch.IPs.AddAction(ip.Address, action)
	if r.batch.Now.Sub(action.CreatedAt) < 15*time.Minute && !ip.Testing() {
		select {
		case r.live <- ip.Address:
		default: // The block lists' timer will get to it.
		}
	}
}

func (r *recorder) save() {
	for ip := range r.changed {
		r.batch.IPs.Set(ip.Address, ip)
	}
	clear(r.changed)
	r.last = nil
}
