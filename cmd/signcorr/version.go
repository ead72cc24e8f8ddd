package main

import (
	"cmp"
	"fmt"
	"log/slog"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
)

// A release build sets these with -ldflags "-X main.version=...".
var version, commit string

func newVersionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print the version, the commit and the kernel in use",
		Args:  cobra.NoArgs,
		RunE: withSettings(func(cmd *cobra.Command, _ []string, cfg *config.Config, _ *slog.Logger) error {
			kernel := estimator.Kernel(cfg.Estimator.Kernel)
			if kernel == estimator.KernelAuto {
				kernel = estimator.Kernels()[0]
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "signcorr %s\ncommit   %s\nkernel   %s\ngo       %s %s/%s\n",
				currentVersion(), currentCommit(), kernel, runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		}),
	}
	addSettings(cmd, []string{"estimator.kernel"}, "estimator.kernel")
	return cmd
}

func currentVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" {
		return cmp.Or(version, info.Main.Version, "devel")
	}
	return cmp.Or(version, "devel")
}

func currentCommit() string {
	if info, ok := debug.ReadBuildInfo(); ok && commit == "" {
		for _, s := range info.Settings {
			if s.Key == "vcs.revision" {
				return s.Value
			}
		}
	}
	return cmp.Or(commit, "unknown")
}
