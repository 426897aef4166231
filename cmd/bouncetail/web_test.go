package main

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

// A browser is one tab of headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(need(t, "chromium")), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	for _, flag := range []string{"disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update", "disable-sync"} {
		options = append(options, chromedp.Flag(flag, true))
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute) // Only to keep a failing test from hanging.
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return browser{t, ctx}
}

// load takes steps that lead to a new page, and returns its text.
func (b browser) load(status int64, steps ...chromedp.Action[chromedp.Void]) string {
	b.t.Helper()
	resp, err := chromedp.RunResponse(b.ctx, steps...)
	check(b.t, err)
	text := b.eval("document.body.innerText")
	if resp.Status != status {
		b.t.Fatalf("%s: got %d, want %d\n%s", resp.URL, resp.Status, status, text)
	}
	return text
}

func (b browser) eval(expression string) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](expression))
	check(b.t, err)
	return result
}

func click(selector chromedp.CSS) chromedp.Action[chromedp.Void] { return chromedp.Click(selector) }

func typeInto(name, text string) chromedp.Action[chromedp.Void] {
	return chromedp.SendKeys(chromedp.CSS("input[name="+name+"]"), text)
}

func TestDashboardInABrowser(t *testing.T) {
	t.Parallel()
	const (
		token = "0123456789abcdef0123456789abcdef"
		reply = noSuchUser + ` <script>document.title='ran'</script><img src=x onerror="document.title='ran'"></samp><h1>&amp;`
	)
	b, listen := newBrowser(t), freeAddress(t)
	site := "http://" + listen
	h := newHost(t, followMailLog+fmt.Sprintf("[api]\nlisten = '%s'\ntoken_file = 'token'\n[dnsbl]\nenabled = false\n", listen))
	h.write("token", token+"\n")
	h.append("mail.log", postfixLine(time.Now(), "A1", "ann+news@example.com", reply)+postfixLine(time.Now(), "A2", "bob@example.com", noSuchUser))
	h.start()
	h.settle(2)

	b.load(http.StatusUnauthorized, chromedp.Navigate(site))
	contains(t, b.load(http.StatusOK, typeInto("token", token), click(".login button")), "Open alerts")
	if got := b.eval("getComputedStyle(document.querySelector('.tiles')).display"); got != "grid" {
		t.Errorf("the style sheet is not in force: display is %q", got)
	}

	h.reload("msg=reloaded")
	contains(t, b.load(http.StatusOK, click("nav a[href='/list']")), "ann+news@example.com", "bob@example.com")
	b.load(http.StatusOK, typeInto("q", "ann+"), click("[role=search] button"))
	contains(t, b.load(http.StatusOK, click("td a")), "ann+news@example.com", reply)
	if got := b.eval("[...document.querySelectorAll('script, img, samp *')].join()"); got != "" {
		t.Errorf("the reply became elements: %s", got)
	}

	contains(t, b.load(http.StatusOK, click("#remove summary"), click("#remove button")), "not listed", "removed by dashboard")
	if got := h.status().Suppressed; got != 1 {
		t.Errorf("%d are suppressed, want only the other address", got)
	}

	b.load(http.StatusOK, click("header button"))
	b.load(http.StatusUnauthorized, chromedp.Navigate(site+"/list"))

	// The link must work from another site too, where a strict cookie is not sent.
	b.load(http.StatusOK, chromedp.Navigate("data:text/html,"+url.PathEscape(`<a href="`+site+"/login?token="+token+`">link</a>`)))
	check(t, chromedp.Do(b.ctx, click("a"), chromedp.WaitVisible(chromedp.CSS(".tiles"))))
	if got := b.eval("location.href"); got != site+"/" {
		t.Errorf("the link ends at %s", got)
	}
}
