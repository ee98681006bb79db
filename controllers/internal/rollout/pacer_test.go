package rollout

import (
	"testing"
	"time"
)

func TestALongImportStaysWithinEtcdAndALaterEditDoesNotWait(t *testing.T) {
	const whole, bucket = 25 << 20, 512 << 10
	var pacer Pacer
	start, written := time.Unix(1, 0), 0
	now := start
	for ; now.Sub(start) < 10*time.Minute || !pacer.due.IsZero(); now = now.Add(100 * time.Millisecond) {
		if pacer.Remaining(now) == 0 && pacer.Ask(now, whole) == 0 {
			written += whole
		}
	}
	if written < 550<<20 || written > 700<<20 {
		t.Errorf("%d MiB in ten minutes", written>>20)
	}
	for range 100 {
		if now = now.Add(time.Second / 2); pacer.Ask(now, bucket) > 0 {
			t.Fatal("an edit of one bucket had to wait")
		}
	}
}

func TestAStreamOfEditsIsRenderedATenthOfTheTimeAndALoneEditAtOnce(t *testing.T) {
	const cost = 50 * time.Millisecond
	var pacer Pacer
	start, busy := time.Unix(1, 0), time.Duration(0)
	now := start
	for ; now.Sub(start) < time.Minute; now = now.Add(pacer.Remaining(now)) {
		pacer.Edited(now.Add(cost / 2))
		pacer.Rendered(now, now.Add(cost))
		now, busy = now.Add(cost), busy+cost
	}
	if busy != time.Minute/10+cost {
		t.Errorf("rendering took %v of a minute", busy)
	}
	pacer.Edited(now)
	if pacer.Rendered(now, now.Add(cost)); pacer.Remaining(now.Add(cost)) > 0 {
		t.Error("the edit after a lone one has to wait")
	}
	pacer.Edited(now.Add(cost / 2))
	if pacer.Rendered(now, now.Add(cost)); pacer.Remaining(now.Add(cost)) > 0 {
		t.Error("an edit that comes during the render of a lone one has to wait")
	}
	pacer.Edited(now.Add(time.Second))
	if pacer.Rendered(now, now.Add(time.Minute)); pacer.Remaining(now.Add(time.Minute)) != time.Second {
		t.Error("the rest after a stalled render is not cut to a second")
	}
}
