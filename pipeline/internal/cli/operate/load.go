package operate

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/control"
	"github.com/signcorr/signcorr/pipeline/internal/operator/baselines"
	"github.com/signcorr/signcorr/pipeline/internal/operator/commands"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Load sends the baselines in a file. It first has the stage check them, so that a file which
// any stream would refuse changes none.
func (j *Job) Load(ctx context.Context, c commands.Command, path string) error {
	keys, err := chooseBaselines(&c, path)
	if err != nil {
		return err
	}
	trial := c
	trial.Key = new("") // only a load of one baseline has a key
	if _, err := j.resolve(&trial); err != nil {
		return err
	}
	if err := j.Operator.Prepare(ctx); err != nil {
		return err
	}
	if err := j.upload(ctx, &c, path, keys); err != nil {
		return err
	}
	if err := j.Operator.AwaitInstance(ctx); errors.Is(err, control.ErrNoInstance) {
		if _, err := j.Operator.Send(ctx, c); err != nil {
			return err
		}
		fmt.Fprintf(j.Out, "Sent %s, but %v. Each is checked and loaded once the stage has its stream; signcorr control list then shows the outcome.\n",
			advice.Plural(len(keys), "baseline"), err)
		return nil
	}
	trial, trial.Check = c, true
	refusals, err := j.exchange(ctx, trial)
	// Each partition refuses a baseline whose stream it does not have.
	if refusals = slices.CompactFunc(refusals, func(a, b *message.Command) bool { return a.Key == b.Key }); j.report(refusals) > 0 {
		return fmt.Errorf("%s does not fit, so nothing was loaded: stream %s: %s", path, advice.Printable(refusals[0].Key), refusals[0].Summary)
	} else if err != nil {
		return err
	}
	answers, err := j.exchange(ctx, c)
	if refused := j.report(answers); err != nil {
		return err
	} else if refused > 0 {
		return fmt.Errorf("%s refused their baselines, though they had fitted a moment before", advice.Plural(refused, "stream"))
	}
	j.reportWaiting(c, keys, answers)
	return nil
}

// chooseBaselines reads the whole file, and returns the keys of the baselines that c is to load.
func chooseBaselines(c *commands.Command, path string) (keys []string, err error) {
	err = baselines.ReadFile(path, func(key string, _ []byte) error {
		keys = append(keys, key)
		return nil
	})
	switch {
	case err != nil:
		return nil, err
	case len(keys) == 0:
		return nil, fmt.Errorf("%s holds no baseline", path)
	case c.Key == nil && c.Like != nil:
		return nil, usage("--like needs --to, which names the streams that get the baseline")
	case c.Key == nil:
		return keys, nil
	case c.Like == nil && len(keys) > 1:
		return nil, usage("--to needs --like, since %s holds several baselines: %s", path, advice.Names(keys, 8))
	case c.Like == nil:
		c.Like = &keys[0]
	case !slices.Contains(keys, *c.Like):
		return nil, usage("--like: %s has no baseline of %q; it holds %s", path, *c.Like, advice.Names(keys, 8))
	}
	return []string{*c.Like}, nil
}

// upload writes the baselines with these keys to the topic, and has c refer to them.
func (j *Job) upload(ctx context.Context, c *commands.Command, path string, keys []string) error {
	upload := j.Operator.NewUpload()
	var sent []string
	err := baselines.ReadFile(path, func(key string, baseline []byte) error {
		if c.Like != nil && key != *c.Like {
			return nil
		}
		sent = append(sent, key)
		return upload.Add(ctx, baseline)
	})
	if err != nil {
		return err
	} else if !slices.Equal(sent, keys) {
		return fmt.Errorf("%s has changed while it was being read", path)
	}
	references, err := upload.References(ctx)
	if err != nil || c.Like != nil {
		c.Baseline = references[0]
		return err
	}
	index := make(map[string]string)
	for i, key := range keys {
		index[key] = references[i]
	}
	data, _ := json.Marshal(index) // strings cannot fail
	if err := upload.Add(ctx, data); err != nil {
		return err
	}
	references, err = upload.References(ctx)
	c.Index = references[0]
	return err
}

// reportWaiting says which baselines wait for their streams.
func (j *Job) reportWaiting(c commands.Command, keys []string, answers []*message.Command) {
	const outlook = "for up to 30 days. Its variables are checked then, and signcorr control list shows the outcome."
	if c.Key != nil && !c.Exact && !glob.IsLiteral(*c.Key) {
		fmt.Fprintf(j.Out, "Any new stream that matches %s gets the baseline with its first record, %s\n", advice.Printable(*c.Key), outlook)
		return
	} else if c.Key != nil {
		keys = []string{*c.Key}
	}
	reached := make(map[string]bool)
	for _, m := range answers {
		reached[m.Key] = true
	}
	keys = slices.DeleteFunc(keys, func(key string) bool { return reached[key] })
	var left, waiting []string
	for _, key := range keys {
		if advice.Alerting(j.Config, key) {
			waiting = append(waiting, key)
		} else {
			left = append(left, key)
		}
	}
	if len(left) > 0 {
		fmt.Fprintf(j.Out, "Not loaded, since these settings ignore them or turn their alerts off: %s.\n", advice.Names(left, 50))
	}
	if len(waiting) > 0 {
		fmt.Fprintf(j.Out, "No record yet from %s: %s.\nEach gets its baseline with its first record, %s\n", advice.Plural(len(waiting), "stream"), advice.Names(waiting, 50), outlook)
	}
}
