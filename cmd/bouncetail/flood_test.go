package main

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"
)

// watchMemory samples the daemon's anonymous memory, and logs its peak when the test ends.
func (h *host) watchMemory() {
	var sampler sync.WaitGroup
	pid, peak := h.daemon.Process.Pid, 0.0
	sampler.Go(func() {
		for ; h.t.Context().Err() == nil; time.Sleep(20 * time.Millisecond) {
			peak = max(peak, memoryMiB(pid, "RssAnon"))
		}
	})
	h.t.Cleanup(func() {
		sampler.Wait()
		h.t.Logf("peak anonymous memory: %.0f MiB", peak)
	})
}

// stored counts the keys in a bucket of the state. No daemon may be running.
func (h *host) stored(bucket string) (n int) {
	db, err := bolt.Open(h.path("state/bouncetail.db"), 0, &bolt.Options{ReadOnly: true})
	check(h.t, err)
	defer db.Close()
	check(h.t, db.View(func(tx *bolt.Tx) error {
		n = tx.Bucket([]byte(bucket)).Stats().KeyN
		return nil
	}))
	return n
}

// nonsense returns a word of its own for each number. Digits would not make a wording distinct.
func nonsense(n int) string {
	return "zu" + strings.Map(func(digit rune) rune { return digit - '0' + 'k' }, fmt.Sprint(n))
}

func TestFloodsOfLinesStayWithinBounds(t *testing.T) {
	t.Parallel()
	now := time.Now()
	for _, c := range []struct {
		bucket string
		bound  int
		line   func(id string, n int) string
	}{
		{"domains", 200_000, func(id string, n int) string {
			return postfixLine(now, id, "a@"+nonsense(n)+".example", "250 Ok")
		}},
		{"messages", 1_000_000, func(id string, _ int) string {
			return syslogLine(now, "postfix/qmgr", id+": from=<a@example.org>, size=1, nrcpt=1 (queue active)")
		}},
		{"review", 100_000, func(id string, n int) string {
			return postfixLine(now, id, "a@"+nonsense(n)+".example", "550 "+nonsense(n))
		}},
	} {
		t.Run(c.bucket, func(t *testing.T) {
			h := newHost(t, followMailLog+archiveSink+"events = ['suppression.added']\n")
			h.append("mail.log", "")
			h.start()
			h.watchMemory()

			// The flood arrives all at once, with a real bounce after each part.
			const parts = 20
			size := scaled(2000, c.bound*3/2)
			f := h.open("flood")
			defer f.Close()
			w := bufio.NewWriter(f)
			for n := range size {
				fmt.Fprint(w, c.line(fmt.Sprintf("%08X", uint32(n)*2654435761), n))
				if (n+1)%(size/parts) == 0 {
					fmt.Fprint(w, postfixLine(now, "A1", fmt.Sprintf("gone%d@example.com", n/(size/parts)), noSuchUser))
				}
			}
			check(t, w.Flush())
			check(t, os.Rename(f.Name(), h.path("mail.log")))
			for part := range parts {
				h.awaitArchived(fmt.Sprintf("gone%d@", part))
				h.awaitHealth(http.StatusOK, "")
			}
			if _, metrics := get(t, h.metrics+"/metrics"); strings.Count(metrics, "\n") > 1000 {
				t.Errorf("the flood has made %d lines of metrics", strings.Count(metrics, "\n"))
			}
			h.run("review", "list")
			h.stop()

			least, most := min(size, c.bound), c.bound+c.bound/10
			if n := h.stored(c.bucket); n < least || n > most {
				t.Errorf("%d of %d are stored, want %d to %d", n, size, least, most)
			}
		})
	}
}

func TestFloodsOfIdleConnectionsStayWithinBounds(t *testing.T) {
	t.Parallel()
	api, enforce := freeAddress(t), freeAddress(t)
	h := newHost(t, fmt.Sprintf("%s[enforce]\nlisten = '%s'\n[api]\nlisten = '%s'\ntoken_file = 'token'\n", followMailLog, enforce, api))
	h.write("token", "the-token\n")
	h.append("mail.log", "")
	h.start()
	h.watchMemory()

	var idle []net.Conn
	hangUp := func() {
		for _, conn := range idle {
			conn.Close()
		}
	}
	defer hangUp()
	const forOwnUse = 50
	bound := forOwnUse
	for address, limit := range map[string]int{strings.TrimPrefix(h.metrics, "http://"): 256, api: 256, enforce: 1024} {
		bound += limit
		for range limit + scaled(100, 1000) {
			conn, err := net.Dial("tcp", address)
			check(t, err)
			idle = append(idle, conn)
		}
	}

	// Logs, commands and Postfix are served meanwhile; HTTP over TCP has to wait.
	h.append("mail.log", postfixLine(time.Now(), "A1", "gone@example.com", noSuchUser))
	h.settle(1)
	contains(t, policyClient(t, enforce)("gone@example.com"), "action=550")
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", h.daemon.Process.Pid))
	check(t, err)
	if len(open) > bound {
		t.Errorf("the daemon has %d files open, want at most %d", len(open), bound)
	}

	hangUp()
	h.awaitHealth(http.StatusOK, "")
	if status, body := get(t, "http://"+api+"/login"); status >= http.StatusInternalServerError {
		t.Errorf("the dashboard answers %d %s", status, body)
	}
	h.stop()
}
