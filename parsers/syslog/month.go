package syslog

import (
	"slices"
	"strings"
	"time"
)

// monthNames has, for each month, its abbreviations in glibc's European locales,
// in lower case and without a final dot. No name stands for two months.
var monthNames = [12][]string{
	strings.Fields("jan jän janv ene gen tammi sty led ian jaan saus oca ιαν янв січ яну"),
	strings.Fields("feb févr fev helmi lut úno febr veebr vas şub φεβ фев лют"),
	strings.Fields("mar mär mars mrt maalis bře márc märts kov μάρ μαρ мар бер març mrz"),
	strings.Fields("apr avril abr april huhti kwi dub ápr bal nis απρ апр кві d’abr"),
	strings.Fields("may mai mag mei maj touko kvě máj geg μάι μαΐ май мая тра maig"),
	strings.Fields("jun juin giu juni kesä cze čen jún iun juuni jūn birž haz ιούν ιουν июн чер юни juny"),
	strings.Fields("jul juil lug juli heinä lip čec júl iul juuli jūl liep tem ιούλ ιουλ июл лип юли"),
	strings.Fields("aug août ago elo sie srp avg rugp ağu αύγ αυγ авг сер ag d’ag"),
	strings.Fields("sep sept set syys wrz zář szept rugs eyl σεπ сен вер сеп"),
	strings.Fields("oct okt ott out loka paź říj spal eki οκτ окт жов d’oct"),
	strings.Fields("nov marras lis lapkr kas νοέ νοε ноя лис ное"),
	strings.Fields("dec dez déc dic des joulu gru pro dets gruod ara δεκ дек гру"),
}

// monthOf returns the month that name abbreviates.
func monthOf(name string) (time.Month, bool) {
	name = strings.ToLower(strings.TrimRight(name, ".\u00a0"))
	for i, names := range monthNames {
		if slices.Contains(names, name) {
			return time.Month(i + 1), true
		}
	}
	return 0, false
}
