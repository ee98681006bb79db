// Package plugin tests kubectl mcptt as people run it, against a cluster with real workers.
package plugin

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"mcptt.io/operator/hack/internal/rig"
	"mcptt.io/operator/hack/internal/tools"
)

func TestMain(m *testing.M) { rig.Main(m) }

var built = sync.OnceValues(func() (string, error) { return tools.Product(context.Background(), false, tools.Plugin) })

// plugin returns kubectl mcptt for a system's namespace, outside the checkout.
func plugin(t *testing.T, s *rig.System, args string) *exec.Cmd {
	t.Helper()
	dir, err := built()
	rig.Must(t, err)
	cmd := s.Cluster.KubectlCommand(t.Context(), append([]string{"mcptt", "-n", s.Namespace}, strings.Fields(args)...)...)
	cmd.Env, cmd.Dir = append(cmd.Env, "PATH="+dir), t.TempDir()
	return cmd
}

// outcome runs a command, and returns an error unless it ends with that code and says all of that.
func outcome(cmd *exec.Cmd, code int, wants ...string) error {
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code {
		return fmt.Errorf("%v: want exit code %d, got %v:\n%s", cmd.Args[1:], code, err, output) //nolint:errorlint // It may be nil.
	}
	return says(string(output), wants...)
}

func says(output string, wants ...string) error {
	for _, want := range wants {
		if !strings.Contains(strings.Join(strings.Fields(output), " "), want) {
			return fmt.Errorf("want %q in:\n%s", want, output)
		}
	}
	return nil
}

// background starts a command, and returns a function that waits for its output.
func background(t *testing.T, cmd *exec.Cmd) (await func(wants ...string)) {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "output"))
	rig.Must(t, err)
	cmd.Stdout, cmd.Stderr = file, file
	rig.Must(t, cmd.Start())
	rig.Must(t, file.Close())
	return func(wants ...string) {
		t.Helper()
		rig.Eventually(t, func() error {
			output, _ := os.ReadFile(file.Name())
			return says(string(output), wants...)
		})
	}
}

func TestCompletion(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", rig.Users("alice", "bob"), rig.Group("fire", ""))
	dir, err := built()
	rig.Must(t, err)
	links := t.TempDir()
	rig.Must(t, os.Symlink(filepath.Join(dir, "kubectl-mcptt"), filepath.Join(links, "kubectl_complete-mcptt")))
	for words, want := range map[string]string{"why a": "alice :4", "why alice ": "fire :4", "radio bob --call ": "fire :4", "bo": "board"} {
		cmd := s.Cluster.KubectlCommand(t.Context(), append([]string{"__complete", "mcptt", "--namespace=" + s.Namespace}, strings.Split(words, " ")...)...)
		cmd.Env = append(cmd.Env, "PATH="+links+":"+dir)
		rig.Must(t, outcome(cmd, 0, want))
	}
}

func TestTheSamplesAreClean(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	cmd := plugin(t, s, "lint --strict --kubeconfig=/nonexistent")
	cmd.Args = append(cmd.Args, filepath.Join(s.Cluster.Root, "config", "samples"))
	rig.Must(t, outcome(cmd, 0, "resources: 12, errors: 0, warnings: 0"))
	rig.Must(t, outcome(plugin(t, s, "lint ."), 2, "no MCPTT resources were found"))
}

func TestAnImportedRosterGoesLive(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "")
	cmd := plugin(t, s, "import - --label station")
	cmd.Stdin = strings.NewReader("Roster\r\nNAME;Station;Affiliations;Password\r\nB\xfcro S\xfcd;7;L\xf6schzug;" + rig.Password + "\r\n")
	manifests, err := cmd.Output()
	rig.Must(t, err)
	s.Apply(string(manifests))
	s.Radio("buro-sud")
	s.WaitPhase("buro-sud", "loschzug", "Affiliated")

	cmd = plugin(t, s, "import -")
	cmd.Stdin = strings.NewReader("Name,N2\na,1\u202e2\n")
	rig.Must(t, outcome(cmd, 2, `error: line 2, column B: "1\u202e2" is not a whole number`))
}

func TestJSONSpellsOutWhatATerminalWouldObey(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	cmd := plugin(t, s, "why -o json")
	cmd.Args = append(cmd.Args, "ü\x1b\x7f\u009b\u202e\U000e0041", "fire")
	rig.Must(t, outcome(cmd, 1, `"user": "ü\u001b\u007f\u009b\u202e\udb40\udc41"`))
}
