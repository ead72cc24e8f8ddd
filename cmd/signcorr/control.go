package main

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline"
)

func newControlCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "control",
		Short: "Tell a running stage of maintenance, or correct what it takes as normal",
		Long: `Control sends a command to the group kafka.group, through the topic control.topic,
and prints which streams it reached. Give it the stage's settings. KEY is a
stream's key, or a glob in which * is any text and ? any one character.`,
		Example: `  signcorr control maintenance pump-7 --for 3h --reason "new bearing"
  signcorr control accept pump-7 --reason "sensor recalibrated"
  signcorr control list`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("name a command: maintenance, accept, relearn, load or list")
			}
			return fmt.Errorf("%q is not maintenance, accept, relearn, load or list", args[0])
		},
		Run: func(*cobra.Command, []string) {}, // without it, cobra would not check the arguments
	}
	var o pipeline.ControlOptions
	maintenance := &cobra.Command{
		Use:   "maintenance KEY",
		Short: "Raise no alerts and learn nothing for a time; results go on",
		Long: `Maintenance stops the alerts of some streams for a time, and keeps their rows from
being learnt. Their open episodes are resolved. It also covers matching streams
that appear meanwhile. A time without a zone is in input.time_zone.`,
		Example: `  signcorr control maintenance pump-7 --for 3h --reason "new bearing"
  signcorr control maintenance 'line2-*' --from 2027-03-01T06:00Z --until 2027-03-01T18:00Z
  signcorr control maintenance pump-7 --for 0`,
	}
	maintenance.Flags().StringVar(&o.For, "for", "", "how long it lasts, as a `duration` such as 3h or 2d; 0 ends it, and cancels any that is planned")
	maintenance.Flags().StringVar(&o.From, "from", "", "the event `time` at which it begins; at once unless set")
	maintenance.Flags().StringVar(&o.Until, "until", "", "the event `time` at which it ends")
	load := &cobra.Command{
		Use:   "load FILE",
		Short: "Take baselines from a file that analyze --save-baseline wrote",
		Long: `Load gives each baseline in FILE to the stream with its key, in place of what that
has learnt. A stream that has no record yet gets it with its first. If any stream
refuses its baseline, for its variables or its transform, none is loaded.`,
		Example: `  signcorr control load plant.baseline
  signcorr control load plant.baseline --like inv01 --to inv12`,
	}
	load.Flags().String("like", "", "load only the baseline saved under this `key`, and give it to the streams of --to")
	load.Flags().String("to", "", "the streams that get that baseline, as a `key` or a glob")
	for _, sub := range []*cobra.Command{maintenance, {
		Use:   "accept KEY",
		Short: "Take what the streams do now as normal, and end their open episodes",
		Long: `Accept resolves the open episodes of some streams as accepted, and has the alerts
learn the change. They go on watching for other faults meanwhile.`,
		Example: `  signcorr control accept pump-7 --reason "sensor recalibrated"`,
	}, {
		Use:   "relearn KEY",
		Short: "Forget what is normal, and warm up again",
		Long: `Relearn drops what the alerts have learnt of some streams, and resolves their open
episodes. No row is judged until alerts.warmup more have come. Results go on.`,
		Example: `  signcorr control relearn pump-7 --reason "pump replaced"`,
	}, load, {
		Use:     "list",
		Short:   "Show the maintenance that is in force, and the commands so far",
		Example: `  signcorr control list --config signcorr.yaml`,
	}} {
		cmd.AddCommand(completeControl(sub, &o))
	}
	return cmd
}

// completeControl adds what the subcommands of control share.
func completeControl(cmd *cobra.Command, o *pipeline.ControlOptions) *cobra.Command {
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		switch {
		case cmd.Name() == "list":
			return cobra.NoArgs(cmd, args)
		case len(args) != 1 && cmd.Name() == "load":
			return errors.New("name one file of baselines")
		case len(args) != 1:
			return errors.New("name one key, or one glob in quotes, as in 'pump-*'")
		}
		return nil
	}
	cmd.Flags().StringVar(&o.Reason, "reason", "", "why, as `text` for the messages and the dashboard")
	cmd.Flags().BoolVar(&o.Exact, "exact", false, "take * and ? in the key as they are")
	cmd.Flags().DurationVar(&o.Timeout, "timeout", 30*time.Second, "how long to wait for the stage's answers")
	for _, name := range []string{"reason", "exact", "timeout"} {
		cmd.Flags().Lookup(name).Hidden = cmd.Name() == "list"
	}
	cmd.RunE = withSettings(func(cmd *cobra.Command, args []string, cfg *config.Config, log *slog.Logger) error {
		given := func(flag string) *string {
			if f := cmd.Flags().Lookup(flag); f.Changed {
				return new(f.Value.String())
			}
			return nil
		}
		if o.Action, o.Stdout, o.Logger = cmd.Name(), cmd.OutOrStdout(), log; o.Action == "load" {
			o.File, o.Like, o.Key = args[0], given("like"), given("to")
		} else if len(args) > 0 {
			o.Key = &args[0]
		}
		return pipeline.Control(cmd.Context(), cfg, *o)
	})
	addSettings(cmd, []string{"kafka.brokers", "kafka.group", "control.topic", "output.alerts"}, "kafka.client_id", "kafka.tls", "kafka.sasl", "input.time_zone", "log")
	return cmd
}
