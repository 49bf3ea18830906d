package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// tone is how a line stands out on a terminal.
type tone string

const (
	plain   tone = ""
	good    tone = "\x1b[32m"
	warning tone = "\x1b[33m"
	urgent  tone = "\x1b[1;31m"
	reset   tone = "\x1b[0m"
)

// console is where commands come from and events go. On a terminal it edits the line, and keeps
// it whole when an event comes in between.
type console struct {
	// lines is closed at the end of the input.
	lines       chan string
	out, errOut io.Writer
	closed      chan struct{}

	// The rest is set only on a terminal.
	terminal *term.Terminal
	fd       int
	saved    *term.State
	prompt   string
	colours  bool
}

func terminalOf(stream any) (fd int, is bool) {
	f, isFile := stream.(*os.File)
	if !isFile {
		return 0, false
	}
	return int(f.Fd()), term.IsTerminal(int(f.Fd()))
}

// openConsole starts to read. complete returns the words that may follow some others.
func openConsole(in io.Reader, out, errOut io.Writer, mayEdit bool, complete func(before []string) []string) (*console, error) {
	c := &console{lines: make(chan string), out: out, errOut: errOut, closed: make(chan struct{})}
	fd, typed := terminalOf(in)
	if _, seen := terminalOf(out); !typed || !seen || !mayEdit {
		reader := bufio.NewReader(in)
		go c.read(func() (string, error) { return reader.ReadString('\n') })
		return c, nil
	}
	var err error
	if c.saved, err = term.MakeRaw(fd); err != nil {
		return nil, err
	}
	c.terminal = term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{in, out}, "> ") // an empty prompt would never be drawn again
	c.terminal.AutoCompleteCallback = func(line string, pos int, key rune) (string, int, bool) {
		if key != '\t' {
			return "", 0, false
		}
		begun := completed(line[:pos], complete)
		return begun + line[pos:], len(begun), true
	}
	c.fd, c.out, c.colours = fd, c.terminal, os.Getenv("NO_COLOR") == ""
	if _, shared := terminalOf(errOut); shared {
		c.errOut = c.terminal
	}
	go c.read(c.terminal.ReadLine)
	return c, nil
}

func (c *console) read(next func() (string, error)) {
	defer close(c.lines)
	for {
		line, err := next()
		if line == "" && err != nil && !errors.Is(err, term.ErrPasteIndicator) {
			return
		}
		select {
		case c.lines <- line:
		case <-c.closed:
			return
		}
		if err != nil && !errors.Is(err, term.ErrPasteIndicator) {
			return
		}
	}
}

// completed lengthens the last word as far as all its candidates agree.
func completed(line string, complete func(before []string) []string) string {
	start := strings.LastIndexByte(line, ' ') + 1
	common, matches := line[start:], 0
	for _, word := range complete(strings.Fields(line[:start])) {
		if !strings.HasPrefix(word, line[start:]) {
			continue
		}
		if matches++; matches == 1 {
			common = word + " "
		}
		for !strings.HasPrefix(word+" ", common) {
			common = common[:len(common)-1]
		}
	}
	return line[:start] + common
}

func (c *console) interactive() bool { return c.terminal != nil }

func (c *console) setPrompt(prompt string) {
	if !c.interactive() {
		return
	}
	if width, height, err := term.GetSize(c.fd); err == nil && width > 0 {
		_ = c.terminal.SetSize(width, height)
	}
	if prompt != c.prompt {
		c.prompt = prompt
		c.terminal.SetPrompt(prompt)
		_, _ = c.terminal.Write(nil) // which draws it
	}
}

func (c *console) println(t tone, line string) {
	if c.colours && t != plain {
		line = string(t) + line + string(reset)
	}
	fmt.Fprintln(c.out, line)
}

func (c *console) close() {
	if close(c.closed); c.interactive() {
		c.setPrompt("")
		_ = term.Restore(c.fd, c.saved)
	}
}
