package testenv

import (
	"github.com/spf13/pflag"

	"github.com/signcorr/signcorr/config"
)

// Failer is the part of testing.TB that a property test has too.
type Failer interface {
	Helper()
	Fatal(...any)
}

// Settings returns the configuration that a command line gives.
func Settings(t Failer, args ...string) *config.Config {
	t.Helper()
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	config.AddFlags(flags)
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	cfg, err := config.Load(flags)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}
