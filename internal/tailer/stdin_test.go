package tailer_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/bouncetail/bouncetail/internal/tailer"
)

func TestStdinRepeatsWhatAStoppedCallerDropped(t *testing.T) {
	var lines []io.Reader
	for i := range 100 {
		lines = append(lines, strings.NewReader(fmt.Sprintf("line %03d\n", i)))
	}
	stdin := tailer.NewStdin(io.MultiReader(lines...))

	// Each caller stores five chunks, and is stopped with eight more in its hands.
	errStopped := errors.New("stopped")
	cursor := []byte("of an earlier process")
	var stored, want strings.Builder
	for err := errStopped; err != nil; {
		var held []tailer.Chunk
		err = stdin.Follow(t.Context(), cursor, func(c tailer.Chunk) error {
			if c.Text == "" {
				return nil
			}
			held = append(held, c)
			if len(held) == 13 {
				return errStopped
			}
			return nil
		})
		if err != nil {
			held = held[:5]
		}
		for _, c := range held {
			stored.WriteString(c.Text)
			cursor = c.Cursor
		}
	}
	for i := range 100 {
		fmt.Fprintf(&want, "line %03d\n", i)
	}
	if stored.String() != want.String() {
		t.Errorf("stored:\n%s", &stored)
	}
}

func TestStdinTellsABacklogByItsPace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		ctx, stop := context.WithCancel(t.Context())
		var changes []bool
		go func() {
			_ = tailer.NewStdin(r).Follow(ctx, nil, func(c tailer.Chunk) error {
				changes = slices.Compact(append(changes, c.CaughtUp))
				return nil
			})
		}()
		write := func(lines int) {
			for range 30 {
				fmt.Fprint(w, strings.Repeat(strings.Repeat("x", 199)+"\n", lines))
				time.Sleep(99 * time.Millisecond)
			}
		}
		write(5000)
		write(200) // A busy server is never silent, and must still be caught up with.
		write(5000)
		time.Sleep(2 * time.Second)
		stop()
		synctest.Wait()
		w.Close()
		if want := []bool{false, true, false, true}; !slices.Equal(changes, want) {
			t.Errorf("caught up: %v, want %v", changes, want)
		}
	})
}

func TestStdinFailsAfterTheLinesBeforeAnError(t *testing.T) {
	broken := errors.New("broken")
	var got string
	err := tailer.NewStdin(io.MultiReader(strings.NewReader("a whole line\nhalf a"), iotest.ErrReader(broken))).Follow(t.Context(), nil, func(c tailer.Chunk) error {
		got += c.Text
		return nil
	})
	if got != "a whole line\n" || !errors.Is(err, broken) {
		t.Errorf("got %q and %v", got, err)
	}
}
