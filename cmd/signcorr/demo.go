package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline"
)

func newDemoCommand() *cobra.Command {
	var (
		options  pipeline.DemoOptions
		duration time.Duration
	)
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the stage and its dashboard on an embedded broker",
		Long: `Starts a Kafka broker on loopback, feeds it a simulated pump, and runs the stage
on it beside a second one that computes Pearson's correlation. Spikes wreck
one matrix and not the other; a sensor decouples, and an alert names it; then a
bearing overheats, and the dashboard shows its readings.

Every setting applies, except those that lead to a real cluster.`,
		Example: `  signcorr demo
  signcorr demo --file rates.csv --input.transform log-return --window.size 250`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if duration < 0 {
				return &config.Error{Problems: []string{fmt.Sprintf("--duration: %v is negative; leave it out to run until interrupted", duration)}}
			}
			cfg, log, err := loadDemo(cmd, options.File == "")
			if err != nil {
				return err
			}
			ctx := cmd.Context()
			if duration > 0 {
				var cancel context.CancelFunc
				ctx, cancel = context.WithCancel(ctx)
				defer cancel()
				defer time.AfterFunc(duration, cancel).Stop()
			}
			options.Stdin, options.Stdout, options.Logger = cmd.InOrStdin(), cmd.OutOrStdout(), log
			return pipeline.Demo(ctx, cfg, options)
		},
	}
	cmd.Flags().StringVar(&options.File, "file", "", "replay this `file` in place of the simulated pump; - is standard input")
	cmd.Flags().Float64Var(&options.Rate, "rate", 200, "records a second, after those that fill the baseline and a window")
	cmd.Flags().DurationVar(&duration, "duration", 0, "stop after this long; without it, run until interrupted")
	addSettings(cmd, []string{"input.transform", "window.size", "http.listen"}, "input", "window", "estimator", "alerts", "http")
	return cmd
}

// loadDemo is load, with the two defaults in which the demo differs.
func loadDemo(cmd *cobra.Command, simulated bool) (*config.Config, *slog.Logger, error) {
	cfg, _, err := load(cmd)
	if err != nil {
		return nil, nil, err
	}
	prefer := func(key, value string, applies bool) {
		if applies && !cmd.Flags().Changed(key) {
			err = errors.Join(err, cmd.Flags().Set(key, value))
		}
	}
	// Routine log lines would interrupt the demo's narration.
	prefer("log.level", "warn", cfg.Log.Level == config.Default().Log.Level)
	// A rolling baseline would come to take the fault as normal, and then raise
	// an alert for the repair.
	prefer("alerts.baseline.mode", "frozen", simulated)
	if err != nil {
		return nil, nil, err
	}
	return load(cmd)
}
