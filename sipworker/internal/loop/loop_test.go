package loop_test

import (
	"context"
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"mcptt.io/operator/sipworker/internal/loop"
)

func TestOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := loop.New(slog.New(slog.DiscardHandler))
		var got []string
		note := func(text string) func() { return func() { got = append(got, text) } }
		l.Post(func() {
			l.After(3*time.Second, note("3 s"))
			l.After(time.Hour, note("moved to 2 s")).Reset(2 * time.Second)
			l.After(time.Second, note("stopped")).Stop()
			l.Later(note("later"))
			panic("a bug")
		})
		l.Post(note("posted"))
		go l.Run(t.Context())
		time.Sleep(2 * time.Hour)
		l.Do(func() {
			if want := []string{"later", "posted", "moved to 2 s", "3 s"}; !slices.Equal(got, want) || l.Panics() != 1 {
				t.Errorf("got %q and %d panics", got, l.Panics())
			}
		})
	})
}

func TestRunHere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := loop.New(slog.New(slog.DiscardHandler))
		ctx, stop := context.WithCancel(t.Context())
		go l.Run(ctx)
		synctest.Wait()
		ran, rung := 0, make(chan time.Time, 1)
		post := func() {
			l.Post(func() {
				ran++
				l.After(time.Second, func() { rung <- time.Now() })
			})
		}
		start := time.Now()
		if l.RunHere(post); ran != 1 || (<-rung).Sub(start) != time.Second {
			t.Errorf("an idle loop ran it %d times, and its timer took %v", ran, time.Since(start))
		}
		stop()
		<-l.Done()
		if l.RunHere(post); ran != 1 {
			t.Error("a loop that has stopped ran it")
		}
	})
}
