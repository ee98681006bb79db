package plugin

import (
	"bytes"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.io/operator/hack/internal/rig"
)

// speech returns an AMR-WB file of one second in mode 2, whose frames have 253 bits.
func speech() []byte {
	file := []byte("#!AMR-WB\n")
	for range 50 {
		file = append(append(file, 2<<3|4), rand.Text()[:26]+"speech"...)
		file[len(file)-1] &= 0xf8
	}
	return file
}

func TestOneRadioPlaysAFileAndAnotherRecordsIt(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 2, "", rig.Users("alice", "bob"), rig.Group("fire", rig.Everyone), rig.Alias("chief", rig.Everyone))
	played, heard, said := filepath.Join(t.TempDir(), "played.awb"), filepath.Join(t.TempDir(), "heard.awb"), speech()
	rig.Must(t, os.WriteFile(played, said, 0o600))

	bob := plugin(t, s, "radio bob --transport tcp --affiliate fire --record "+heard)
	typed, err := bob.StdinPipe()
	rig.Must(t, err)
	awaitBob := background(t, bob)
	awaitBob("groups fire")

	// Alice has no cluster.
	alice := plugin(t, s, "radio sip:alice@mcptt.test --kubeconfig=/nonexistent --sip-server "+s.Server(1)+" --affiliate fire --alias chief --call fire --play "+played)
	alice.Env = append(alice.Env, "MCPTT_PASSWORD="+rig.Password)
	rig.Must(t, outcome(alice, 0, "groups fire", "aliases chief", "call on fire: connected", "floor granted", "sent 1s (50 frames)", "logged off"))
	awaitBob("alice is calling", "floor taken by alice")
	_, err = io.WriteString(typed, "quit\n")
	rig.Must(t, err)
	rig.Must(t, bob.Wait())
	awaitBob("heard 1s (50 frames)", "logged off")
	if got, err := os.ReadFile(heard); err != nil || !bytes.Equal(got, said) {
		t.Errorf("the recording has %d bytes, and differs from the %d played: %v", len(got), len(said), err)
	}
	rig.Must(t, outcome(plugin(t, s, "radio bob --record "+heard), 2, "never overwrites"))
}

func TestRadioCommands(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", rig.Users("alice", "bob"), rig.Group("lounge", "type: Chat, "+rig.Everyone), rig.Group("fire", rig.Everyone),
		rig.Group("closed", ""), rig.Group("bob", `id: "sip:bobs-crew@mcptt.test"`), rig.Alias("chief", rig.Everyone), rig.Manifest("Affiliation", "a", "user: alice, group: fire"))
	s.RadioOn("bob", "fire", "lounge")
	script := func(flags, lines string, code int, wants ...string) {
		t.Helper()
		cmd := plugin(t, s, "radio alice "+flags)
		cmd.Stdin = strings.NewReader(strings.ReplaceAll(lines, "; ", "\n"))
		rig.Must(t, outcome(cmd, code, wants...))
	}
	script("", "affiliate fire lounge; alias chief; drop chief; call sip:lounge@mcptt.test; hangup; leave lounge; private bob; hangup; emergency fire; cancel fire; alert fire; cancel fire", 0,
		"groups fire, lounge", "aliases chief", "chat call on lounge", "private call with bob", "emergency prearranged call on fire")
	script("-o json", "affiliate closed; alias chief", 2, `"topic":"radio","text":"logged off"`, "affiliate closed: the server said no for closed")
	script("", "affiliate fire; leave fire", 2, "mode Mandatory holds the user there")
	script("", "dance", 2, `there is no command "dance"`)
	script("--call fire --play /dev/null", "", 2, "not an AMR-WB file")
	wrong := plugin(t, s, "radio alice")
	wrong.Env = append(wrong.Env, "MCPTT_PASSWORD=wrong")
	rig.Must(t, outcome(wrong, 2, "logging on at", "REGISTER: 40"))
}
