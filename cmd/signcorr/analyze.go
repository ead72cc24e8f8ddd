package main

import (
	"errors"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline"
)

func newAnalyzeCommand() *cobra.Command {
	var o pipeline.AnalyzeOptions
	cmd := &cobra.Command{
		Use:   "analyze FILE...",
		Short: "Run the same engine on files",
		Long: `Analyze runs the stage's engine on each file in turn; - is standard input,
and a folder is one table in parts. On a terminal it shows how the file was
read, the last matrix and the worst alerts. Elsewhere it writes the messages as
JSON Lines, and a summary to standard error.`,
		Example: `  signcorr analyze sensors.csv
  signcorr analyze --report pumps.html pump-1.csv pump-2.csv
  signcorr analyze --input.transform log-return --window.size all --format matrix prices.csv > matrix.csv
  signcorr analyze --join --input.fields Close --input.transform log-return AAPL.csv MSFT.csv
  signcorr analyze --label anomaly runs/*.csv`,
		Args: func(_ *cobra.Command, files []string) error {
			if len(files) == 0 {
				return errors.New("name a file to analyze, or - for standard input")
			}
			return nil
		},
		RunE: withSettings(func(cmd *cobra.Command, files []string, cfg *config.Config, log *slog.Logger) error {
			o.Stdin, o.Stdout, o.Stderr, o.Logger = cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr(), log
			if o.Format == "" && isTerminal(o.Stdout) {
				o.Format = "table"
			}
			return pipeline.Analyze(cmd.Context(), cfg, files, o)
		}),
	}
	cmd.Flags().StringVar(&o.Format, "format", "", "what to write: table (the default on a terminal), jsonl (elsewhere), csv (a row for each pair and window) or matrix (the last one, as CSV)")
	cmd.Flags().StringVar(&o.Label, "label", "", "backtest the outlier alert against this `column`, which is nonzero in abnormal rows")
	cmd.Flags().StringVar(&o.Report, "report", "", "also write the dashboard's views to this self-contained HTML `file`")
	cmd.Flags().StringVar(&o.SaveBaseline, "save-baseline", "", "write what the alerts have learnt of each stream to this `file`, for --baseline or signcorr control load")
	cmd.Flags().StringVar(&o.Baseline, "baseline", "", "start each stream from its baseline in this `file`")
	cmd.Flags().StringVar(&o.Commands, "commands", "", "apply the commands in this JSON Lines `file` at their times, such as past maintenance")
	cmd.Flags().BoolVar(&o.Join, "join", false, "read the files as one, joined by time; a variable that several have is called FILE.NAME")
	cmd.Flags().BoolVar(&o.Append, "append", false, "read the files as parts of one table, as those in a folder are")
	addSettings(cmd, []string{"input.time", "input.key", "input.fields", "input.exclude", "input.transform", "window.size"},
		"input", "file", "window", "estimator", "workers", "alerts", "output.layout", "output.scores", "output.scales", "output.covariance", "limits", "log")
	return cmd
}
