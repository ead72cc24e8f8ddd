package main

import (
	"github.com/spf13/cobra"

	"github.com/signcorr/signcorr/pipeline"
)

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "run",
		Short:   "Run the stage against a Kafka cluster",
		Example: "  signcorr run --kafka.brokers localhost:9092 --input.topics sensors --window.size 5m",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, log, err := load(cmd)
			if err != nil {
				return err
			}
			log.Info("starting", "version", currentVersion())
			return pipeline.Run(cmd.Context(), cfg, pipeline.RunOptions{Logger: log})
		},
	}
	addSettings(cmd)
	return cmd
}
