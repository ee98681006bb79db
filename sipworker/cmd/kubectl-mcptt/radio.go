package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"mcptt.io/operator/controllers/render"
	"mcptt.io/operator/sipworker/internal/plugin/console"
	"mcptt.io/operator/sipworker/radio"
)

// radioFlags are the flags of the radio command.
type radioFlags struct {
	provision
	output             *format
	groups, aliases    []string
	call, play, record string
	stay               time.Duration
}

func radioCommand(c *cluster) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "radio USER",
		Short: "Be a handset: log on, affiliate, take an alias, call, talk and listen",
		Long: `Be a handset: log on, affiliate, take an alias, call, talk and listen.

USER is the name of an MCPTTUser, or an MCPTT ID. The password comes from MCPTT_PASSWORD, or else from the
user's Secret, and an access token from MCPTT_ACCESS_TOKEN. With an ID, a password and --sip-server, no
cluster is needed.

The radio does what its flags say. Then, unless --play or --stay is given, it reads commands:
` + console.Help(),
		Example: `  kubectl mcptt radio -n metro bob --affiliate fire --record heard.awb --stay 1m
  kubectl mcptt radio -n metro alice --affiliate fire --alias commander --call fire --play hello.awb`,
		Args:              arguments(cobra.ExactArgs(1)),
		ValidArgsFunction: c.positions(render.KindUser),
	}
	f := &radioFlags{output: outputFlag(cmd, "text")}
	flags := cmd.Flags()
	flags.StringVar(&f.config.Server, "sip-server", "", "host:port of the system (default: its advertised address, its load balancer, or a worker)")
	flags.StringVar((*string)(&f.config.Transport), "transport", string(radio.UDP), "udp, tcp or tls")
	flags.StringVar(&f.caFile, "sip-ca", "", "PEM file of the CA that the system's certificate chains to (default: this host's roots)")
	flags.StringVar((*string)(&f.config.Originating), "originating", "", "the system's originating identity (default: from the cluster, or sip:originating@DOMAIN)")
	flags.StringSliceVar(&f.groups, "affiliate", nil, "groups to go on")
	flags.StringSliceVar(&f.aliases, "alias", nil, "functional aliases to take")
	flags.StringVar(&f.call, "call", "", "group to call")
	flags.StringVar(&f.play, "play", "", "AMR-WB file to send into the call")
	flags.StringVar(&f.record, "record", "", "new AMR-WB file for all that is heard")
	flags.DurationVar(&f.stay, "stay", 0, "time to stay logged on at the end")
	complete(cmd, "transport", cobra.FixedCompletions([]string{"udp", "tcp", "tls"}, cobra.ShellCompDirectiveNoFileComp))
	complete(cmd, "affiliate", c.names(render.KindGroup))
	complete(cmd, "call", c.names(render.KindGroup))
	complete(cmd, "alias", c.names(render.KindAlias))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if f.play != "" {
			if f.call == "" {
				return errors.New("--play needs --call")
			}
			if _, err := console.ReadSpeech(f.play); err != nil {
				return fmt.Errorf("%s: %w", f.play, err)
			}
		}
		if err := f.complete(cmd.Context(), c, args[0]); err != nil {
			return err
		}
		return f.run(cmd)
	}
	return cmd
}

func (f *radioFlags) run(cmd *cobra.Command) (err error) {
	ctx := cmd.Context()
	config := console.Config{Directory: f.directory, Tell: func(event console.Event) {
		// A closed output ends the program by its signal.
		if f.output.json {
			_ = encodeJSON(cmd.OutOrStdout(), event, "")
		} else {
			_ = printLines(cmd.OutOrStdout(), fmt.Sprintf("%s %-9s %s", event.Time.Format(time.TimeOnly), event.Topic, event.Text))
		}
	}}
	if config.Radio, err = radio.Open(f.config); err != nil {
		return err
	}
	defer config.Radio.Close()
	if f.record != "" {
		file, failed := os.OpenFile(f.record, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if failed != nil {
			return fmt.Errorf("--record never overwrites a recording: %w", failed)
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		config.Recording = file
	}
	handset, err := console.Open(ctx, config)
	if err != nil && f.record != "" {
		err = errors.Join(err, os.Remove(f.record))
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%s does not answer over %s: name an address that this host can reach with --sip-server", f.config.Server, f.config.Transport)
	} else if err != nil {
		return fmt.Errorf("logging on at %s: %w", f.config.Server, err)
	}
	defer func() { err = errors.Join(err, handset.Close(ctx)) }()
	for _, line := range f.script() {
		if err := handset.Do(ctx, line); err != nil {
			return err
		}
	}
	if f.play != "" || f.stay > 0 {
		return nil
	}
	interactive := term.IsTerminal(int(os.Stdin.Fd()))
	if interactive {
		cmd.PrintErrln("Type help for the commands, and quit to log off.")
	}
	return handset.Read(ctx, cmd.InOrStdin(), interactive)
}

// script is the commands that the flags stand for.
func (f *radioFlags) script() (lines []string) {
	for _, step := range [][2]string{
		{"affiliate", strings.Join(f.groups, " ")}, {"alias", strings.Join(f.aliases, " ")},
		{"call", f.call}, {"play", f.play}, {"wait", f.stay.String()},
	} {
		if step[1] != "" {
			lines = append(lines, step[0]+" "+step[1])
		}
	}
	return lines
}
