package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline"
)

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the stage against a Kafka cluster",
		Long: `Run reads the input topics as a member of a consumer group, and publishes
matrices to output.results and alerts to output.alerts. Start more of it to share
the partitions. "signcorr check" with the same settings says whether it will work.`,
		Example: `  signcorr run --kafka.brokers localhost:9092 --input.topics sensors --window.size 5m
  signcorr run --config signcorr.yaml`,
		Args: cobra.NoArgs,
		RunE: withSettings(func(cmd *cobra.Command, _ []string, cfg *config.Config, log *slog.Logger) error {
			log.Info("starting", "version", currentVersion())
			return pipeline.Run(cmd.Context(), cfg, pipeline.RunOptions{Logger: log})
		}),
	}
	addSettings(cmd, []string{"kafka.brokers", "kafka.group", "input.topics", "input.key", "input.transform", "window.size", "http.listen"})
	return cmd
}
