package alerts

import (
	"fmt"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/sinks"
)

const (
	// lossLasts is how long an alert about lost lines or events stays open after the latest loss.
	lossLasts = 24 * time.Hour
	// manyMissed is more lines than a crash or a full disk can garble.
	manyMissed = 20
)

// The keys of source alerts are one of these, and the source's name.
const (
	missedKey  = "source lines "
	gapKey     = "source gap "
	refusedKey = "source refused "
	failingKey = "source failing "
	foreignKey = "source foreign "
)

// LinesMissed records that lines of a source were not understood, and raises an alert.
func LinesMissed(b *batch.Batch, source string, missed logfile.Missed) {
	missed.Lines += b.Sources.Missed(source).Lines
	b.Sources.SetMissed(source, missed)
	alert := sinks.Alert{
		Key: missedKey + source, Kind: "source", Severity: "low", Sample: missed.Sample,
		Summary: fmt.Sprintf("In %s, %s (%s)", source, missed.Summary(), missed.Cause),
		Remedy:  "Run 'bouncetail scan' on the log to see more of them. If the MTA wrote them so, check the source's format, or report them as a bug.",
	}
	if missed.Lines >= manyMissed {
		alert.Severity = "high"
	}
	Raise(b, alert, b.Now, b.Now.Add(lossLasts))
}

// Gap raises the alert that a stretch of a source is lost.
func Gap(b *batch.Batch, source, remedy string) {
	Raise(b, sinks.Alert{
		Key: gapKey + source, Kind: "source", Severity: "medium",
		Summary: fmt.Sprintf("A stretch of %s was lost before it was read, with any bounces in it", source),
		Remedy:  remedy,
	}, b.Now, b.Now.Add(lossLasts))
}

// DroppedRemedy is for a gap that the MTA has made itself.
const DroppedRemedy = "Stalwart drops events that it cannot write in time. Set lossy to false on its tracer or webhook, and look for what slows it."

// Refused raises the alert that requests to one of Stalwart's routes are being refused.
func Refused(b *batch.Batch, route, client, why string) {
	Raise(b, sinks.Alert{
		Key: refusedKey + route, Kind: "source", Severity: "high",
		Summary: fmt.Sprintf("Requests from %s to the %s are being refused: %s", client, route, why),
		Remedy:  "If that is your server, mend the cause soon: Stalwart discards events after five minutes, and a hook that fails refuses nobody.",
	}, b.Now, b.Now.Add(time.Hour))
}

// SourceFailing raises the alert that a source cannot be read. It lasts until CloseFailing.
func SourceFailing(b *batch.Batch, source string, problem error) {
	Raise(b, sinks.Alert{
		Key: failingKey + source, Kind: "source", Severity: "high",
		Summary: fmt.Sprintf("%s cannot be read: %v", source, problem),
		Remedy:  "Run 'bouncetail config check' as root, which says how to give the service access.",
	}, b.Now, time.Time{})
}

// SourceForeign raises the alert that a log holds nothing from a mail server. It lasts until CloseForeign.
func SourceForeign(b *batch.Batch, source string) {
	Raise(b, sinks.Alert{
		Key: foreignKey + source, Kind: "source", Severity: "high",
		Summary: fmt.Sprintf("No line of %s so far is from Postfix, Exim or Stalwart", source),
		Remedy:  "Point the [[source]] at the log to which the mail server writes its deliveries.",
	}, b.Now, time.Time{})
}

// CloseFailing resolves the alerts of SourceFailing for the sources that mended accepts.
func CloseFailing(b *batch.Batch, mended func(source string) bool) { closeEach(b, failingKey, mended) }

// CloseForeign resolves the alerts of SourceForeign for the sources that mended accepts.
func CloseForeign(b *batch.Batch, mended func(source string) bool) { closeEach(b, foreignKey, mended) }

func closeEach(b *batch.Batch, prefix string, mended func(source string) bool) {
	for key := range b.Alerts.Open() {
		if source, ok := strings.CutPrefix(key, prefix); ok && mended(source) {
			Close(b, key, b.Now)
		}
	}
}
