package alerts_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/alerts"
	"github.com/bouncetail/bouncetail/internal/batchtest"
	"github.com/bouncetail/bouncetail/sinks"
)

func TestAFloodOfAlertsLeavesRoomForAFailingSource(t *testing.T) {
	b := batchtest.New(t)
	for i := range 1500 {
		alerts.Raise(b.Batch, sinks.Alert{Key: fmt.Sprint("brake ", i), Kind: "brake", Severity: "high"}, b.Now, time.Time{})
	}
	alerts.SourceFailing(b.Batch, "mail.log", errors.New("permission denied"))
	if open := b.Alerts.Open(); len(open) != 1001 || open["source failing mail.log"] == nil {
		t.Errorf("%d alerts are open, and for the source: %v", len(open), open["source failing mail.log"])
	}
}
