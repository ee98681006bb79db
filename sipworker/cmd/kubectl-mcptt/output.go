package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"mcptt.io/operator/sipworker/internal/plugin/text"
)

// format is the value of --output.
type format struct {
	usual string
	json  bool
}

func outputFlag(cmd *cobra.Command, usual string) *format {
	f := &format{usual: usual}
	cmd.Flags().VarP(f, "output", "o", usual+" or json")
	complete(cmd, "output", cobra.FixedCompletions([]string{usual, "json"}, cobra.ShellCompDirectiveNoFileComp))
	return f
}

func (f *format) Type() string { return "format" }

func (f *format) String() string {
	if f.json {
		return "json"
	}
	return f.usual
}

func (f *format) Set(value string) error {
	if value != "json" && value != f.usual {
		return fmt.Errorf("use %s or json", f.usual)
	}
	f.json = value == "json"
	return nil
}

func printJSON[T any](w io.Writer, value T) error { return encodeJSON(w, value, "  ") }

// encodeJSON writes one line if indent is empty.
func encodeJSON[T any](w io.Writer, value T, indent string) error {
	var encoded strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetIndent("", indent)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	_, err := io.WriteString(w, text.PrintableJSON(encoded.String()))
	return err
}

// printLines is the way to the terminal for anything else that holds users' text.
func printLines(w io.Writer, lines ...string) error {
	for _, line := range lines {
		if _, err := fmt.Fprintln(w, text.Printable(line)); err != nil {
			return err
		}
	}
	return nil
}
