package main

import (
	"fmt"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/util/validation"

	"mcptt.io/operator/sipworker/internal/plugin/importer"
	"mcptt.io/operator/sipworker/internal/plugin/text"
)

func importCommand(c *cluster) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import ROSTER.csv",
		Short: "Turn a roster into manifests",
		Long: `Turn a roster into manifests, and print them. Nothing is applied, and no cluster is needed.

The roster has a row for each user, and these columns in any order. Only Name is needed.
  Name               the user: "Station 7 Büro" becomes the resource station-7-buro
  Display name       a name for people to read
  ID                 the MCPTT ID, if not sip:NAME@DOMAIN
  Groups             the groups that the user may affiliate to
  Affiliations       the groups that the user is put on at log-on
  Aliases            the functional aliases that the user may activate
  Public identities  SIP URIs, and phone numbers that start with +
  Max affiliations   the most groups that the user may be on at once
  Password           goes into a Secret
Separate the items of a list with , or ; or |.`,
		Example: "  kubectl mcptt import roster.csv --label station --secret radios > roster.yaml",
		Args:    arguments(cobra.ExactArgs(1)),
	}
	var options importer.Options
	output := outputFlag(cmd, "yaml")
	cmd.Flags().StringVar(&options.Encoding, "encoding", "", "code page of a file that is not Unicode, such as windows-1252")
	cmd.Flags().StringSliceVar(&options.Labels, "label", nil, "heading of a column that becomes a label of each user")
	cmd.Flags().StringVar(&options.Secret, "secret", "", "Secret that has each user's password under the user's name")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if options.Secret != "" && len(validation.IsDNS1123Subdomain(options.Secret)) > 0 {
			return fmt.Errorf("--secret %q is not a resource name: use lower-case letters, digits and hyphens", options.Secret)
		}
		options.Namespace = *c.flags.Namespace
		data, err := readFile(cmd, args[0])
		if err != nil {
			return err
		}
		result, err := importer.Import(data, options)
		if err != nil {
			return err
		}
		for _, note := range result.Notes {
			cmd.PrintErrln("note:", text.Printable(note))
		}
		if output.json {
			return printJSON(cmd.OutOrStdout(), resourceList{"v1", "List", result.Resources})
		}
		if data, err = result.YAML(); err == nil {
			_, err = cmd.OutOrStdout().Write(data)
		}
		return err
	}
	return cmd
}

type resourceList struct {
	APIVersion string              `json:"apiVersion"`
	Kind       string              `json:"kind"`
	Items      []importer.Resource `json:"items"`
}

// readFile reads standard input for the name "-".
func readFile(cmd *cobra.Command, name string) ([]byte, error) {
	if name == "-" {
		return text.ReadAll(cmd.InOrStdin())
	}
	return text.ReadFile(name)
}
