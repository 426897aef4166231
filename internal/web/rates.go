package web

import (
	"time"

	"github.com/bouncetail/bouncetail/internal/chart"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/report"
)

// fewMails is too few for a rate to be judged, as in the report.
const fewMails = 50

// rates shows a comparison. Its figures are the report's: mails, each by its last attempt.
type rates struct {
	*comparison
	Period       period
	historySince time.Time
}

// Coverage says how much of the two periods the history lacks, if that is more than a bar of a chart.
func (r rates) Coverage() string {
	begins := "The history begins at " + display.Time(r.historySince)
	covered := r.historySince.Add(-r.Period.step)
	switch {
	case covered.After(r.Since):
		return begins + ", so this is less than " + r.Period.Name + ", with nothing before it to compare."
	case !r.historySince.Before(r.Since):
		return begins + ", so there is nothing before this period to compare."
	case covered.After(r.Since.Add(-r.Period.length())):
		return begins + ", so it has only part of the period before."
	}
	return ""
}

// A tile is one class of failure, against its marks if it has any.
type tile struct {
	Class, Title  string
	Mails, Before int
	Rate          report.Rate
}

func (r rates) Tiles() []tile {
	now, before := r.Current, r.Before
	return []tile{
		{"hard", "Hard", now.Hard, before.Hard, now.HardRate},
		{"soft", "Soft", now.Soft, before.Soft, now.SoftRate},
		{"block", "Blocked", now.Block, before.Block, report.Rate{}},
	}
}

// rating returns how a rate over so many mails stands against its marks.
func rating(mails int, r report.Rate) string {
	if mails < fewMails {
		return "too little to judge"
	}
	return r.Rating
}

// Charts returns the report's charts, in the zone of the dashboard's other times.
func (r rates) Charts() []chart.Chart {
	charts := r.Current.Timeline.Charts()
	for i := range charts {
		charts[i].Start = charts[i].Start.Local()
	}
	return charts
}
