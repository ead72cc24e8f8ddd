package main

import (
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline"
)

func newCheckCommand() *cobra.Command {
	var options pipeline.CheckOptions
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Validate the settings, reach the cluster and show how records would be read",
		Long: `Check finds out whether "signcorr run" would work with the same settings. It
shows those that differ from the defaults, connects and logs in to every broker,
tries the permissions on the topics and the group, and shows how the oldest
records of the input would be read. It changes nothing and prints no secret.`,
		Example: `  signcorr check --kafka.brokers kafka-1:9092 --input.topics readings
  signcorr check --offline --config signcorr.yaml`,
		Args: cobra.NoArgs,
		RunE: withSettings(func(cmd *cobra.Command, _ []string, cfg *config.Config, log *slog.Logger) error {
			options.Stdout, options.Logger = cmd.OutOrStdout(), log
			return pipeline.Check(cmd.Context(), cfg, options)
		}),
	}
	cmd.Flags().BoolVar(&options.Offline, "offline", false, "only validate the settings; open no connection and no file that they name")
	cmd.Flags().DurationVar(&options.Timeout, "timeout", 20*time.Second, "how long each step may wait for a server")
	addSettings(cmd, []string{"kafka.brokers", "input.topics"})
	return cmd
}
