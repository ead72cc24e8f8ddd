package testenv

import (
	"github.com/spf13/pflag"

	"github.com/signcorr/signcorr/config"
)

// Failer is the part of testing.TB that rapid's T has too.
type Failer interface {
	Helper()
	Fatal(...any)
}

// Settings returns the configuration that a command line gives.
func Settings(t Failer, args ...string) *config.Config {
	t.Helper()
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	config.AddFlags(flags)
	Must(t, flags.Parse(args))
	cfg, err := config.Load(flags)
	Must(t, err)
	return cfg
}
