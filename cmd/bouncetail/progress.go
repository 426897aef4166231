package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
)

// showProgressAfter keeps a short scan from flashing a bar.
const showProgressAfter = 300 * time.Millisecond

// progress draws a bar on stderr, below whatever a printer writes to the same terminal.
type progress struct {
	printer *printer
	shared  bool
	start   time.Time
	bar     *progressbar.ProgressBar
}

func newProgress(p *printer) *progress {
	b := &progress{printer: p, shared: isTerminal(os.Stdout), start: time.Now()}
	if b.shared {
		p.out.Reset(b)
	}
	return b
}

// Write makes way for the printer's output.
func (b *progress) Write(text []byte) (int, error) {
	b.clear()
	return os.Stdout.Write(text)
}

// update ignores errors, as the bar is only a courtesy; the printer keeps its own.
func (b *progress) update(done, total int64) {
	if time.Since(b.start) < showProgressAfter {
		return
	}
	if b.bar == nil {
		if total < done {
			total = -1
		}
		b.bar = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowBytes(true), progressbar.OptionSetWidth(25),
			progressbar.OptionSetDescription("reading"), progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionClearOnFinish(), progressbar.OptionSetSpinnerChangeInterval(0))
	}
	if b.shared {
		_ = b.printer.out.Flush() // Up to the end of a line.
	}
	_ = b.bar.Set64(done)
}

func (b *progress) clear() {
	if b.bar != nil {
		_ = b.bar.Clear()
	}
}
