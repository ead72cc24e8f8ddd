package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline"
)

func newDashboardCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dashboard",
		Short: "Serve one page for all the streams of a group, from its output topics",
		Long: `Dashboard reads the topics output.results and output.alerts, and serves the page
for every stream in them, whichever instance has it. Recent history is there at
once after a restart. It needs no input topic, joins no group and writes nothing.`,
		Example: `  signcorr dashboard --kafka.brokers localhost:9092
  signcorr dashboard --config signcorr.yaml --http.listen :8081`,
		Args: cobra.NoArgs,
		RunE: withSettings(func(cmd *cobra.Command, _ []string, cfg *config.Config, log *slog.Logger) error {
			return pipeline.Dashboard(cmd.Context(), cfg, pipeline.DashboardOptions{Logger: log})
		}),
	}
	addSettings(cmd, []string{"kafka.brokers", "output.results", "output.alerts", "http.listen"},
		"kafka.client_id", "kafka.tls", "kafka.sasl", "limits.idle", "http", "log")
	return cmd
}
