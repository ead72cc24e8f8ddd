package config

import "slices"

// Control says where an operator's commands are.
type Control struct {
	Topic string `key:"topic" default:"signcorr.control" help:"topic for the commands of signcorr control; or off"`
}

// Off reports whether commands are turned off.
func (c Control) Off() bool { return c.Topic == "off" }

func (c Control) validate(p *problems, all *Config) {
	if c.Off() {
		return
	}
	p.topic("control.topic", c.Topic)
	others := append([]string{all.Output.Results, all.Output.Alerts, all.Output.Rejected, all.Checkpoint.Topic}, all.Input.Topics...)
	if slices.Contains(others, c.Topic) {
		p.add("control.topic", "%s is an input, output or checkpoint topic too; commands need one of their own, or off", c.Topic)
	}
}
