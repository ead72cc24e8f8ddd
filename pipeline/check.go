package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/infer"
	"github.com/signcorr/signcorr/pipeline/internal/input/quality"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/watch/alertmanager"
	"github.com/signcorr/signcorr/pipeline/internal/watch/server"
)

const (
	samplesPerTopic = 200
	// samplesForKeys replaces that with the list streams, so that each key is likely to be among them.
	samplesForKeys      = 20_000
	defaultCheckTimeout = 20 * time.Second
)

// CheckOptions says how far [Check] goes.
type CheckOptions struct {
	// Offline stops after the settings. No connection is made and no file that
	// they name is read, so they can be checked away from where they will run.
	Offline bool
	// Timeout bounds each step that waits for a server. Zero is 20 seconds.
	Timeout time.Duration

	Stdout io.Writer // receives the report
	Logger *slog.Logger
}

// Check finds out whether [Run] would work with cfg, and writes a report:
// the settings that differ from the defaults, the cluster and its permissions,
// and how the input's records would be read. It changes nothing anywhere, and
// writes no secret. Its error repeats the failures in the report.
func Check(ctx context.Context, cfg *config.Config, o CheckOptions) error {
	if err := cmp.Or(cfg.Validate(), decode.Validate(cfg)); err != nil {
		return err
	}
	if o.Timeout <= 0 {
		o.Timeout = defaultCheckTimeout
	}
	w := cmp.Or(o.Stdout, io.Discard)
	c := &checker{cfg: cfg, w: w, log: orDiscard(o.Logger), timeout: o.Timeout, entries: advice.NewEntries(cfg)}
	c.settings()
	if o.Offline {
		fmt.Fprintln(w, "\nThe settings are valid. The files and servers that they name were not tried.")
		return nil
	}
	c.cluster(ctx)
	c.monitoring(ctx)
	if err := errors.Join(c.failures...); err != nil {
		fmt.Fprintln(w)
		return err
	}
	if c.warnings > 0 {
		fmt.Fprintf(w, "\nNo check failed, but see the %d warning(s) above.\n", c.warnings)
	} else {
		fmt.Fprintln(w, "\nEvery check passed.")
	}
	return nil
}

// checker is one run of Check. It goes on after a failure wherever it can, so
// that one run shows all that needs mending.
type checker struct {
	cfg      *config.Config
	w        io.Writer
	log      *slog.Logger
	timeout  time.Duration
	entries  *advice.Entries
	failures []error
	warnings int
}

func (c *checker) line(verdict, subject, text string) {
	if verdict == "warning" {
		c.warnings++
	}
	fmt.Fprintf(c.w, "  %-7s  %s: %s\n", verdict, subject, strings.ReplaceAll(text, "\n", "\n           "))
}

// passed reports the failure if there is one, and says whether there was none.
func (c *checker) passed(subject string, err error) bool {
	if err == nil {
		return true
	}
	cause, named := strings.CutPrefix(err.Error(), subject+": ")
	c.line("FAILED", subject, cause)
	if !named {
		err = fmt.Errorf("%s: %w", subject, err)
	}
	c.failures = append(c.failures, err)
	return false
}

// within runs one step with the timeout.
func (c *checker) within(ctx context.Context, step func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	err := step(ctx)
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return fmt.Errorf("gave up after %v: %w", c.timeout, err)
	}
	return err
}

func (c *checker) settings() {
	fmt.Fprintln(c.w, "Settings that differ from the defaults")
	table, changed := tabwriter.NewWriter(c.w, 0, 0, 2, ' ', 0), false
	for _, s := range c.cfg.Settings() {
		if s.Value != s.Default {
			fmt.Fprintf(table, "  %s\t%s\n", s.Key, s.Value)
			changed = true
		}
	}
	for i, entry := range c.cfg.Streams {
		fmt.Fprintf(table, "  streams[%d]\t%s: %s\n", i+1, advice.Names(entry.Keys, 10), advice.Describe(entry))
		changed = true
	}
	_ = table.Flush() // as unchecked as the other lines of the report
	if !changed {
		fmt.Fprintln(c.w, "  none")
	}
	if len(c.cfg.Input.Topics) == 0 && c.cfg.Input.TopicPattern == "" {
		c.line("warning", "input.topics", "not set; run and produce need it")
	}
	for _, key := range endlessWindows(c.cfg) {
		c.line("warning", key, "all is for analyze; run needs a number of records or a duration")
	}
}

func (c *checker) cluster(ctx context.Context) {
	fmt.Fprintln(c.w, "\nKafka")
	kafka, err := client.New(c.cfg.Kafka, c.log)
	if !c.passed("client", err) {
		return
	}
	defer kafka.Close()

	var info client.ClusterInfo
	if !c.passed("connection", c.within(ctx, func(ctx context.Context) (err error) {
		info, err = kafka.Ping(ctx)
		return err
	})) {
		return
	}
	c.line("ok", "connection", fmt.Sprintf("cluster %s, at %s", info.ID, strings.Join(info.Brokers, ", ")))

	if readable := c.access(ctx, kafka); len(readable) > 0 {
		c.records(ctx, kafka, readable)
	}
}

// access checks the topics and the group, and returns the input topics that passed.
func (c *checker) access(ctx context.Context, kafka *client.Client) (readable []string) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	for _, f := range kafka.CheckAccess(ctx, c.cfg) {
		if !c.passed(f.Subject, f.Err) {
			continue
		}
		c.line("ok", f.Subject, f.Detail)
		if f.Warning != "" {
			c.line("warning", f.Subject, f.Warning)
		}
		if f.Input != "" {
			readable = append(readable, f.Input)
		}
	}
	return readable
}

// records explains all topics' samples together, since a field that the
// settings name need not be in every topic.
func (c *checker) records(ctx context.Context, kafka *client.Client, topics []string) {
	fmt.Fprintln(c.w, "\nRecords")
	var samples []*record.Raw
	size := samplesPerTopic
	if len(c.cfg.Streams) > 0 {
		size = samplesForKeys
	}
	for _, topic := range topics {
		c.passed("reading "+topic, c.within(ctx, func(ctx context.Context) error {
			sample, err := kafka.Sample(ctx, topic, size)
			if err == nil && len(sample) == 0 {
				c.line("warning", topic, "has no records yet, so the input settings were not tried on it")
			}
			samples = append(samples, sample...)
			return err
		}))
	}
	decoders, err := decode.New(c.cfg, c.log)
	if !c.passed("input settings", err) || len(samples) == 0 {
		return
	}
	var described decode.Description
	var report quality.Report
	err = c.within(ctx, func(ctx context.Context) (err error) {
		described, report, err = c.explain(ctx, decoders, samples)
		return err
	})
	var text strings.Builder
	described.WriteText(&text)
	report.WriteText(&text)
	for line := range strings.Lines(text.String()) {
		fmt.Fprint(c.w, "  ", line)
	}
	for _, line := range c.entries.Lines() {
		c.line("ok", "streams", line)
	}
	for _, warning := range c.entries.Warnings(described.Variables) {
		subject, text, _ := strings.Cut(warning, ": ")
		c.line("warning", subject, text+" (by the sample)")
	}
	if c.passed("sample", err) {
		c.judge(described, report, len(samples))
		for _, topic := range topics {
			c.splitKeys(ctx, kafka, decoders, topic)
		}
	}
}

// explain says how samples would be read, and what to watch out for in them.
func (c *checker) explain(ctx context.Context, decoders *decode.Factory, samples []*record.Raw) (decode.Description, quality.Report, error) {
	check := quality.NewCheck(c.cfg.Input, false)
	described, err := infer.Explain(ctx, decoders, samples, func(r record.Record) {
		if !c.entries.Add(r.Key) {
			check.Add(&r)
		}
	})
	if err != nil {
		return described, quality.Report{}, err
	}
	described.Notes = append(described.Notes, advice.PatternWarnings(c.cfg, described.Variables)...)
	try := func(change func(*config.Input), yield func(record.Record) bool) error {
		return decoders.Try(ctx, samples, change, func(rec record.Record) { yield(rec) })
	}
	return described, check.Report(quality.Source{Labels: described.Labels, Restarts: described.Restarts, Try: try}), nil
}

// judge says whether a sample that was read this way could be correlated.
func (c *checker) judge(r decode.Description, report quality.Report, sampled int) {
	subject := fmt.Sprintf("sample of %d", sampled)
	switch {
	case r.Records == 0 && len(r.Rejected) > 0:
		c.passed(subject, fmt.Errorf("no record could be read: %s", r.Rejected[0].Example))
	case len(r.Variables) < 2:
		c.line("warning", subject, "a correlation takes two variables; if each record holds one reading, see input.name and input.value")
	case len(r.Rejected) > 0:
		c.line("warning", subject, "some records would go to "+c.cfg.Output.Rejected)
	case len(report.Findings) > 0:
		c.line("warning", subject, "no record was rejected, but the correlations may mislead; see the notes above")
	default:
		c.line("ok", subject, "no record was rejected")
	}
}

func (c *checker) monitoring(ctx context.Context) {
	if c.cfg.HTTP.WebConfig == "" && len(c.cfg.Alertmanager.URLs) == 0 {
		return
	}
	fmt.Fprintln(c.w, "\nMonitoring")
	if c.cfg.HTTP.WebConfig != "" && c.passed("HTTP", server.Validate(c.cfg.HTTP)) {
		c.line("ok", "HTTP", c.cfg.HTTP.WebConfig+" is valid")
	}
	for _, url := range c.cfg.Alertmanager.URLs {
		err := c.within(ctx, func(ctx context.Context) error { return alertmanager.Probe(ctx, c.cfg.Alertmanager, url) })
		if c.passed("Alertmanager "+url, err) {
			c.line("ok", "Alertmanager "+url, "accepts alerts")
		}
	}
}
