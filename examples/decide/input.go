package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"

	utf16 "golang.org/x/text/encoding/unicode"

	"github.com/mcptt-go/engines/mcptt"
)

// maxInput is above any document that a deployment may hold.
const maxInput = 64 << 20

func read(name string, stdin io.Reader) ([]byte, error) {
	in := stdin
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		in = file
	}
	data, err := io.ReadAll(io.LimitReader(in, maxInput+1))
	if err == nil && len(data) > maxInput {
		err = fmt.Errorf("%s: larger than %d MiB", name, maxInput>>20)
	} else if err == nil && len(data) == 0 {
		err = fmt.Errorf("%s: the file is empty", name)
	}
	return data, err
}

// asUTF8 undoes an editor's saving of a file as UTF-16.
func asUTF8(data []byte) []byte {
	order := utf16.LittleEndian
	switch {
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}), len(data) > 1 && data[0] != 0 && data[1] == 0:
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}), len(data) > 1 && data[0] == 0 && data[1] != 0:
		order = utf16.BigEndian
	default:
		return data
	}
	decoded, err := utf16.UTF16(order, utf16.UseBOM).NewDecoder().Bytes(data)
	if err != nil {
		return data
	}
	return decoded
}

func parseMessage(name string, data []byte) (mcptt.Message, error) {
	message, err := mcptt.Parse(asUTF8(data))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return message, nil
}

// printable keeps a peer's text from steering the terminal.
func printable(text string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsControl(c) && c != '\t' {
			return unicode.ReplacementChar
		}
		return c
	}, text)
}
