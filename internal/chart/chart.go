// Package chart draws stacked bars over time as inline SVG, and holds the style
// sheet of the pages that show them.
//
// A chart has no script and no style attribute, so it works under a strict
// content security policy. Positions are percentages: it takes any width while
// its labels keep their size. Without [CSS] it has no colours.
package chart

import (
	_ "embed"
	"fmt"
	"html/template"
	"math"
	"strconv"
	"strings"
	"time"
)

// CSS styles a whole page, light and dark: text, cards, tables and charts.
//
//go:embed page.css
var CSS string

// A Chart has one bar for each step of time, in which its series are stacked.
type Chart struct {
	Title  string
	Start  time.Time // of the first bar; labels are in its zone
	Step   time.Duration
	Unit   string   // follows each number, such as "%"
	Series []Series // from the bottom up
}

// A Series has one value for each bar. Those that are missing, negative or not
// finite count as zero.
type Series struct {
	Name   string
	Class  string // CSS colours delivered, hard, soft, block, unknown, good, watch and bad
	Values []float64
}

func (s Series) at(i int) float64 {
	if i < len(s.Values) && s.Values[i] > 0 && !math.IsInf(s.Values[i], 0) {
		return s.Values[i]
	}
	return 0
}

// HTML returns the chart as a figure with a legend. All its text is escaped.
func (c Chart) HTML() template.HTML {
	esc := template.HTMLEscapeString
	var b strings.Builder
	fmt.Fprintf(&b, `<figure class="chart"><figcaption>%s</figcaption><svg role="img" aria-label="%[1]s">`, esc(c.Title))

	bars, tallest := c.extent()
	tick := roundUp(tallest / 4)
	ticks := max(1, math.Ceil(tallest/tick))
	for i := range int(ticks) + 1 {
		fmt.Fprintf(&b, `<line x2="100%%" y1="%.2f%%" y2="%.2[1]f%%"/><text x="-6" y="%.2[1]f%%" dy="4" text-anchor="end">%s</text>`,
			100-100*float64(i)/ticks, esc(short(float64(i)*tick)+c.Unit))
	}

	width := 100 / float64(max(bars, 1))
	for i := range bars {
		at, x, y := c.Start.Add(time.Duration(i)*c.Step), float64(i)*width, 100.0
		for _, s := range c.Series {
			if height := 100 * s.at(i) / (ticks * tick); height > 0 {
				y -= height
				fmt.Fprintf(&b, `<rect class="%s" x="%.2f%%" y="%.2f%%" width="%.2f%%" height="%.2f%%"><title>%s</title></rect>`,
					esc(s.Class), x+width*0.08, y, width*0.84, height,
					esc(fmt.Sprintf("%s, %s: %s%s", at.Format(time.DateTime), s.Name, decimal(s.at(i)), c.Unit)))
			}
		}
		// Three labels are what a phone has room for.
		if i%((bars+2)/3) == 0 {
			fmt.Fprintf(&b, `<text x="%.2f%%" y="100%%" dy="18">%s</text>`, x, at.Format(c.layout(bars)))
		}
	}

	b.WriteString(`</svg><ul class="legend">`)
	for _, s := range c.Series {
		fmt.Fprintf(&b, `<li class="key %s">%s</li>`, esc(s.Class), esc(s.Name))
	}
	b.WriteString(`</ul></figure>`)
	return template.HTML(b.String())
}

// extent returns the number of bars and the height of the tallest.
func (c Chart) extent() (bars int, tallest float64) {
	for _, s := range c.Series {
		bars = max(bars, len(s.Values))
	}
	for i := range bars {
		var sum float64
		for _, s := range c.Series {
			sum += s.at(i)
		}
		tallest = max(tallest, sum)
	}
	return bars, tallest
}

func (c Chart) layout(bars int) string {
	const day = 24 * time.Hour
	switch {
	case c.Step >= day:
		return time.DateOnly
	case c.Step*time.Duration(bars) > day:
		return "Jan 2 15:04"
	case c.Step >= time.Minute:
		return "15:04"
	}
	return time.TimeOnly
}

// roundUp returns the least of 1, 2 or 5 times a power of ten that is v or more.
func roundUp(v float64) float64 {
	if v == 0 {
		return 1
	}
	power := math.Pow(10, math.Floor(math.Log10(v)))
	for _, n := range []float64{1, 2, 5} {
		if n*power >= v {
			return n * power
		}
	}
	return 10 * power
}

func short(v float64) string {
	switch {
	case v >= 1e6:
		return decimal(v/1e6) + "M"
	case v >= 1e3:
		return decimal(v/1e3) + "k"
	}
	return decimal(v)
}

func decimal(v float64) string { return strconv.FormatFloat(math.Round(v*1e3)/1e3, 'f', -1, 64) }
