package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/signcorr/signcorr/config"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "signcorr",
		Short: "Robust correlations and alerts over Kafka streams and files",
		Long: `signcorr keeps a sliding window over each stream of multivariate records, and
publishes robust correlation matrices and alerts. Start with "signcorr demo".

Each setting is a flag (--window.size), a variable (SIGNCORR_WINDOW_SIZE) and a
key in the YAML file given by --config, in that order of precedence.`,
		Example: `  signcorr demo
  signcorr analyze sensors.csv
  signcorr run --kafka.brokers localhost:9092 --input.topics sensors`,
		Version:       currentVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(suggestFlag)
	addGroup := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	addGroup("Without a cluster", newDemoCommand(), newAnalyzeCommand(), newStudyCommand())
	addGroup("On Kafka", newCheckCommand(), newRunCommand(), newControlCommand(), newDashboardCommand(), newProduceCommand())
	root.AddCommand(newVersionCommand())
	return root
}

// suggestFlag adds the nearest setting to the error for an unknown flag.
func suggestFlag(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || unknown.GetSpecifiedShortnames() != "" || cmd.Flags().Lookup("config") == nil {
		return err
	}
	key := config.Nearest(unknown.GetSpecifiedName())
	if cmd.Flags().Lookup(key) == nil {
		return fmt.Errorf("%w; %s is a secret, so set SIGNCORR_%s or put it in the --config file",
			err, key, strings.ToUpper(strings.ReplaceAll(key, ".", "_")))
	}
	return fmt.Errorf("%w; the nearest setting is --%s", err, key)
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// withSettings returns a command's RunE, which loads the settings and then calls run.
func withSettings(run func(*cobra.Command, []string, *config.Config, *slog.Logger) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		cfg, log, err := load(cmd)
		if err != nil {
			return err
		}
		return run(cmd, args, cfg, log)
	}
}

// load returns the settings of a command, and the logger that they describe.
func load(cmd *cobra.Command) (*config.Config, *slog.Logger, error) {
	cfg, err := config.Load(cmd.Flags())
	if err != nil {
		return nil, nil, err
	}
	var level slog.Level
	if err := level.UnmarshalText([]byte(cfg.Log.Level)); err != nil {
		return nil, nil, err
	}
	options := &slog.HandlerOptions{Level: level}
	if cfg.Log.Format == "json" {
		return cfg, slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options)), nil
	}
	return cfg, slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)), nil
}
