package config

import "time"

// Input says how records are read.
type Input struct {
	Topics    []string      `key:"topics" help:"topics to read; required for run"`
	Format    string        `key:"format" default:"auto" oneof:"auto,json,csv,influx,avro,protobuf" help:"the format of the records"`
	Time      []string      `key:"time" help:"the time field, or a date field and a time field; detected unless set"`
	Key       []string      `key:"key" help:"the fields that name the stream; the Kafka key unless set"`
	Fields    []string      `key:"fields" help:"the variables, as names or globs; every numeric field but time and key unless set"`
	Exclude   []string      `key:"exclude" help:"fields to leave out, as names or globs"`
	Name      string        `key:"name" help:"long form: the field that holds the variable's name"`
	Value     string        `key:"value" help:"long form: the field that holds the variable's value"`
	Missing   []string      `key:"missing" help:"further values that mean no reading, such as -200"`
	Align     time.Duration `key:"align" default:"0s" help:"gather readings into rows on this time grid"`
	Fill      time.Duration `key:"fill" default:"0s" help:"how long a last value carries forward"`
	Transform []string      `key:"transform" default:"none" help:"none, diff or log-return, for all variables or as NAME=diff for those that match a name or glob"`
	Merge     bool          `key:"merge" default:"false" help:"streams span partitions and topics"`
}

func (in Input) validate(p *problems) {
	for _, name := range in.Topics {
		p.topic("input.topics", name)
	}
	if in.Align < 0 || in.Align > maxSpan {
		p.add("input.align", "%v must be between 0s and 100 years", in.Align)
	}
	if in.Fill < 0 || in.Fill > maxSpan {
		p.add("input.fill", "%v must be between 0s and 100 years", in.Fill)
	}
}
