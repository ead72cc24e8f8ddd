package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline"
)

func newProduceCommand() *cobra.Command {
	var options pipeline.ProduceOptions
	cmd := &cobra.Command{
		Use:   "produce FILE",
		Short: "Send a file's rows to the first input topic, as JSON",
		Long: `Produce reads FILE as "signcorr analyze" does, and sends each row, oldest first,
to the first of input.topics as a flat JSON record keyed by its stream. FILE "-"
is standard input. The topic is created if it is missing.`,
		Example: `  signcorr produce --input.topics readings plant.csv
  signcorr produce --input.topics readings --input.key pump --rate 50 pumps.csv.gz`,
		Args: cobra.ExactArgs(1),
		RunE: withSettings(func(cmd *cobra.Command, args []string, cfg *config.Config, log *slog.Logger) error {
			options.Stdin, options.Stderr, options.Logger = cmd.InOrStdin(), cmd.ErrOrStderr(), log
			return pipeline.Produce(cmd.Context(), cfg, args[0], options)
		}),
	}
	cmd.Flags().Float64Var(&options.Rate, "rate", 0, "the most records to send a second; 0 sets no limit")
	addSettings(cmd, []string{"kafka.brokers", "input.topics", "input.key"}, "kafka", "input", "file")
	return cmd
}
