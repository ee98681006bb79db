package board

import (
	"errors"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"
)

// Show draws each Board on a terminal, until they end or the user quits.
func Show(boards <-chan *Board, in, out *os.File) (err error) {
	before, err := term.MakeRaw(int(in.Fd()))
	if err != nil {
		return err
	}
	// The alternate screen, without a cursor, leaves the user's scrollback as it was.
	_, err = io.WriteString(out, "\x1b[?1049h\x1b[?25l")
	defer func() {
		_, left := io.WriteString(out, "\x1b[?25h\x1b[?1049l")
		err = errors.Join(err, left, term.Restore(int(in.Fd()), before))
	}()
	keys := make(chan string)
	go readKeys(in, keys)
	clock := time.NewTicker(time.Second)
	defer clock.Stop()
	view := screen{colour: os.Getenv("NO_COLOR") == ""}
	for board := <-boards; board != nil && err == nil; {
		if view.columns, view.rows, err = term.GetSize(int(out.Fd())); err != nil || view.rows == 0 {
			view.columns, view.rows = 80, 24
		}
		_, err = io.WriteString(out, view.frame(board, time.Now()))
		select {
		case board = <-boards:
		case <-clock.C:
		case typed, open := <-keys:
			if !open || strings.ContainsAny(typed, "qQ\x03\x04") {
				return err
			}
			view.scroll(typed)
		}
	}
	return err
}

func readKeys(in io.Reader, keys chan<- string) {
	defer close(keys)
	buffer := make([]byte, 64)
	for {
		n, err := in.Read(buffer)
		if err != nil {
			return
		}
		keys <- string(buffer[:n])
	}
}

func (s *screen) scroll(typed string) {
	page := s.rows / 2
	for key, lines := range map[string]int{"j": 1, "\x1b[B": 1, "k": -1, "\x1b[A": -1, " ": page, "\x1b[6~": page, "b": -page, "\x1b[5~": -page} {
		s.scrolled += lines * strings.Count(typed, key)
	}
}
