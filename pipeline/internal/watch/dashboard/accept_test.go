package dashboard

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/spf13/pflag"
	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

func TestTheAcceptCommandSurvivesAShell(t *testing.T) {
	sh, err := exec.LookPath("sh")
	if err != nil {
		t.Skip("there is no sh on PATH")
	}
	dir, cfg := t.TempDir(), config.Default()
	cfg.Kafka.Group, cfg.Control.Topic = "-north's $plant", "plant.control"
	check := func(t rapid.TB, key string) {
		line := acceptCommand(cfg, key)
		if strings.ContainsFunc(line, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Errorf("%q has a character that cannot be seen", line)
		}
		shell := exec.Command(sh, "-c", `signcorr() { printf '%s\000' "$@"; }; `+line)
		shell.Dir = dir
		out, err := shell.CombinedOutput()
		testenv.Must(t, err)
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		exact, group, topic := flags.Bool("exact", false, ""), flags.String("kafka.group", "", ""), flags.String("control.topic", "", "")
		reason := flags.String("reason", "", "")
		testenv.Must(t, flags.Parse(strings.Split(strings.TrimSuffix(string(out), "\x00"), "\x00")))
		if !slices.Equal(flags.Args(), []string{"control", "accept", key}) || *exact != strings.ContainsAny(key, "*?") ||
			*group != cfg.Kafka.Group || *topic != cfg.Control.Topic || *reason == "" {
			t.Errorf("for the key %q, the shell read %s as %q", key, line, out)
		}
	}
	for _, key := range []string{
		"pump-7", "", " ", "a b", "it's", `"`, `\`, "$(echo x)", "`echo x`", "$HOME", "~", "#", "!!", "a;echo x", "{a,b}", "[a]", "a=b",
		"\n", "a\nb\n\n", "\r\t\x1b[2J\x01\x7f", "\u202e%s\u00a0", "-", "--", "--exact", "-x*", "*", "pump-?", "泵",
	} {
		check(t, key)
	}
	rapid.Check(t, func(t *rapid.T) {
		check(t, rapid.StringOf(rapid.RuneFrom([]rune("'\"\\$`()*?-% \n\x03é0a"))).Draw(t, "key"))
	})
}

func TestOnlyAnOpenIncidentHasAnAcceptCommand(t *testing.T) {
	off := config.Default()
	off.Control.Topic = "off"
	for _, c := range []struct {
		settings *config.Config
		key      string
		state    message.State
		want     string
	}{
		{config.Default(), "pump-7", message.Firing, "signcorr control accept pump-7 --reason 'this is normal now'"},
		{config.Default(), "\xff\x00", message.Firing, "signcorr control accept 0xff00 --reason 'this is normal now'"},
		{config.Default(), "a\x00", message.Firing, "signcorr control accept 0x6100 --reason 'this is normal now'"},
		{config.Default(), "pump-7", message.Resolved, ""},
		{off, "pump-7", message.Firing, ""},
		{nil, "pump-7", message.Firing, ""},
	} {
		d := New(Options{Settings: c.settings})
		d.Alert(named(c.key), alert(message.Outlier, c.state, "e", 5))
		got := get[struct {
			Accept string `json:"accept_command"`
		}](t, d, "/api/alerts/"+named(c.key).ID()+"/e")
		if got.Accept != c.want {
			t.Errorf("%q, %s: got %q, want %q", c.key, c.state, got.Accept, c.want)
		}
	}
}
