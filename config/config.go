// Package config holds signcorr's settings: their defaults, how they are read
// from flags, the environment and a YAML file, and which values are allowed.
//
// A setting is a struct field. Its tags give its key, its default, its help text and, for
// a choice, the allowed values; the flag, the environment variable and the reference page
// all follow from those. A list's default is comma-separated. Any other constraint is
// checked by the section's validate method.
package config

import "fmt"

// Config is every setting. Start from [Default] or [Load]: the zero value is
// not valid.
type Config struct {
	Kafka        Kafka        `key:"kafka"`
	Checkpoint   Checkpoint   `key:"checkpoint"`
	Control      Control      `key:"control"`
	Input        Input        `key:"input"`
	File         File         `key:"file"`
	Window       Window       `key:"window"`
	Estimator    Estimator    `key:"estimator"`
	Workers      int          `key:"workers" default:"0" help:"goroutines that compute; 0 is one for each core"`
	Alerts       Alerts       `key:"alerts"`
	Roles        Roles        `key:"alerts"`
	Output       Output       `key:"output"`
	Limits       Limits       `key:"limits"`
	HTTP         HTTP         `key:"http"`
	Metrics      Metrics      `key:"metrics"`
	Alertmanager Alertmanager `key:"alertmanager"`
	Log          Log          `key:"log"`
	// Streams gives some keys settings of their own. A key gets the first entry that matches it.
	// The list has no flag and no variable, and is not among [Config.Settings].
	Streams []Stream
}

// Log says what is written to standard error.
type Log struct {
	Level  string `key:"level" default:"info" oneof:"debug,info,warn,error" help:"the least severe level that is logged"`
	Format string `key:"format" default:"text" oneof:"text,json" help:"how log lines are written"`
}

// Default returns the default settings.
func Default() *Config {
	c := new(Config)
	for _, f := range c.fields() {
		if text := f.tag.Get("default"); text != "" {
			if err := f.set(text); err != nil {
				panic(fmt.Sprintf("config: default of %s: %v", f.key, err))
			}
		}
	}
	return c
}

// Validate reports every problem with c at once, as an [*Error].
func (c *Config) Validate() error {
	var p problems
	c.validate(&p)
	return p.err()
}

func (c *Config) validate(p *problems) {
	for _, f := range c.fields() {
		if choices := f.choices(); choices != nil {
			p.oneOf(f.key, f.value.String(), choices)
		}
	}
	notNegative(p, "workers", c.Workers, "0 for one worker a core")
	c.Kafka.validate(p)
	c.Checkpoint.validate(p, c)
	c.Control.validate(p, c)
	c.Input.validate(p)
	c.File.validate(p)
	c.Window.validate(p, c)
	c.Estimator.validate(p, c)
	c.Alerts.validate(p)
	c.Roles.validate(p)
	c.Output.validate(p, c)
	c.Limits.validate(p)
	c.HTTP.validate(p)
	c.Metrics.validate(p)
	c.Alertmanager.validate(p)
	c.validateTransforms(p)
	c.validateStreams(p)
}
