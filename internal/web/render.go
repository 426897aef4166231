package web

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

//go:embed pages
var pages embed.FS

var layout = template.Must(template.New("layout.html").Funcs(template.FuncMap{
	"count": display.Count, "plural": display.Plural, "join": strings.Join, "status": http.StatusText,
	"line":   display.Line,
	"when":   display.Time,
	"zone":   func() string { return time.Now().Format("MST") },
	"size":   func(n int64) string { return display.Plural(int(n), "byte") },
	"rating": rating, "standing": standing, "suppressible": suppressible,
	"ratio": ratio, "share": share, "tone": tone, "step": history.Step, "now": time.Now,
}).ParseFS(pages, "pages/layout.html", "pages/parts.html", "pages/rates.html"))

// A frame is what the layout needs. The page itself is given Data.
type frame struct {
	Page     string // its file in pages, which defines "title" and "main"
	SignedIn bool
	Done     string // the change just made; it picks a message and is never shown
	Data     any
}

func (f frame) write(b *bytes.Buffer) error {
	t, err := layout.Clone()
	if err != nil {
		return err
	}
	if _, err := t.ParseFS(pages, "pages/"+f.Page+".html"); err != nil {
		return err
	}
	return t.Execute(b, f)
}

// render sends a whole page or none of it.
func render(w http.ResponseWriter, status int, f frame) {
	var b bytes.Buffer
	if err := f.write(&b); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = b.WriteTo(w) // It fails only if the browser has gone.
}

func percent(part, whole int) float64 { return 100 * float64(part) / float64(max(whole, 1)) }

func share(part, whole int) string {
	switch p := percent(part, whole); {
	case part == 0:
		return "0%"
	case p < 0.1:
		return "<0.1%"
	default:
		return fmt.Sprintf("%.1f%%", p)
	}
}

func ratio(r *float64) string {
	if r == nil {
		return "–"
	}
	return fmt.Sprintf("%.1f%%", 100**r)
}

// standing returns an address's status, but does not call it healthy for want of mail.
func standing(r monitor.Reputation) string {
	if r.Status == reputation.Healthy && !r.Judged {
		return "too little to judge"
	}
	return string(r.Status)
}

// tone returns the CSS class that colours a status, a severity, a state or a block list's answer.
func tone(word any) string {
	switch fmt.Sprint(word) {
	case "good", "healthy", "clean", "delivered":
		return "good"
	case "watch", "warning", "medium", "paused", "queued":
		return "watch"
	case "bad", "quarantine", "blacklisted", "critical", "high", "suppressed", "listed", "bounced", "expired", "refused", "complained":
		return "bad"
	}
	return "unknown"
}
