package config

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

// Input says how records are read.
type Input struct {
	Topics       []string `key:"topics" help:"topics to read; run needs this or topic_pattern"`
	TopicPattern string   `key:"topic_pattern" help:"a regular expression for the whole names of further topics to read; it never matches the stage's own"`

	Format     string        `key:"format" default:"auto" oneof:"auto,json,csv,influx,avro,protobuf,otlp,senml" help:"the format of the records"`
	Time       []string      `key:"time" help:"the time field; or a date, a time of day and perhaps a part of a second; or year, month, day and so on; detected unless set; none takes the Kafka timestamp or the row's position"`
	TimeLayout string        `key:"time_layout" default:"auto" help:"how times are written: auto, dmy, mdy, unix, unix_ms, unix_us, unix_ns, excel, time_of_day, a strftime pattern or a Go layout"`
	TimeZone   string        `key:"time_zone" default:"UTC" help:"the zone of times that give none, such as Europe/Berlin or +01:00"`
	Key        []string      `key:"key" help:"the fields that name the stream, which may be kafka:key or kafka:topic; the Kafka key unless set; none makes one stream"`
	Fields     []string      `key:"fields" help:"the variables, as names or globs; every numeric field but time and key unless set"`
	Exclude    []string      `key:"exclude" help:"fields to leave out, as names or globs"`
	Name       []string      `key:"name" help:"long form: the fields that hold the variable's name, which may be kafka:key or kafka:topic"`
	Value      []string      `key:"value" help:"long form: the field that holds the variable's value; several give NAME.field each"`
	Columns    []string      `key:"columns" help:"the names of the values in CSV lines without a header, and in arrays of numbers"`
	Batch      string        `key:"batch" default:"auto" help:"the array whose elements are records; auto detects it, none takes every array as part of its record"`
	Tags       []string      `key:"tags" help:"metrics: the tags, attributes or labels that go into variables' names, as names or globs; all but the key unless set; or none"`
	Missing    []string      `key:"missing" help:"further values that mean no reading, such as -200, or NAME=-200 for the variables that match a name or glob"`
	Decimal    []string      `key:"decimal" help:"read text such as 1,5 or $1,234 as numbers with this decimal mark: point or comma, for all fields or as NAME=comma"`
	Align      time.Duration `key:"align" default:"0s" help:"gather readings into rows on this time grid"`
	Fill       time.Duration `key:"fill" default:"0s" help:"how long a last value carries forward"`
	Transform  []string      `key:"transform" default:"none" help:"none, diff or log-return, for all variables or as NAME=diff for those that match a name or glob"`
	Horizon    Span          `key:"horizon" default:"1" help:"the span of diff and log-return, in rows or as a duration such as 1m; longer changes overlap"`
	Merge      bool          `key:"merge" default:"false" help:"streams span partitions and topics"`
	SchemaFile string        `key:"schema_file" help:"an Avro or Protobuf schema, for records without registry framing; FILE.proto#Name chooses a message other than the first"`
	Registry   Registry      `key:"registry"`
}

// Registry says how to reach a Confluent-compatible schema registry.
type Registry struct {
	URL          []string    `key:"url" help:"the schema registry, such as https://registry:8081; further URLs are tried in turn"`
	Username     string      `key:"username" help:"the user, or API key, for basic authentication"`
	Password     Secret      `key:"password" help:"the password, or API secret"`
	PasswordFile string      `key:"password_file" help:"a file that holds the password, read for each request"`
	Token        Secret      `key:"token" help:"a bearer token"`
	TokenFile    string      `key:"token_file" help:"a file that holds the bearer token, read for each request"`
	TLS          RegistryTLS `key:"tls"`
}

// RegistryTLS holds the certificates for a registry with an https URL.
type RegistryTLS struct {
	CAFile   string `key:"ca_file" help:"PEM certificates to trust in place of the system's"`
	CertFile string `key:"cert_file" help:"a PEM client certificate, for mutual TLS"`
	KeyFile  string `key:"key_file" help:"the PEM key of the client certificate"`
}

func (in Input) validate(p *problems) {
	for _, name := range in.Topics {
		p.topic("input.topics", name)
	}
	if _, err := regexp.Compile(in.TopicPattern); err != nil {
		p.add("input.topic_pattern", "%v; write a regular expression such as sensors[.].*", err)
	}
	p.withinMaxSpan("input.align", in.Align)
	p.withinMaxSpan("input.fill", in.Fill)
	in.validateFields(p)
	if (in.Format == "avro" || in.Format == "protobuf") && len(in.Registry.URL) == 0 && in.SchemaFile == "" {
		p.add("input.registry.url", "is needed for input.format %s, or else input.schema_file", in.Format)
	}
	if in.SchemaFile != "" && len(in.Registry.URL) > 0 {
		p.add("input.schema_file", "cannot be set together with input.registry.url: a record without framing may start as a framed one does")
	}
	in.Registry.validate(p)
}

func (in Input) validateFields(p *problems) {
	if len(in.Time) > 6 {
		p.add("input.time", "names %d fields; the most are year, month, day, hour, minute and second", len(in.Time))
	}
	for _, entry := range in.Decimal {
		_, mark := SplitTransform(entry)
		p.oneOf("input.decimal", mark, []string{"point", "comma"})
	}
	if len(in.Name) > 0 && len(in.Value) == 0 {
		p.add("input.value", "is needed with input.name; name the field that holds the reading")
	}
	if len(in.Value) > 0 && len(in.Name) == 0 {
		p.add("input.name", "is needed with input.value; name the field that says which variable a reading is of, or kafka:key")
	}
	for i, name := range in.Columns {
		if slices.Contains(in.Columns[:i], name) {
			p.add("input.columns", "%q is there twice", name)
		}
	}
}

func (r Registry) validate(p *problems) {
	for i, text := range r.URL {
		switch u, ok := parseHTTPURL(text); {
		case !ok:
			p.add("input.registry.url", "entry %d is not a URL such as http://registry:8081", i+1)
		case u.User != nil:
			p.add("input.registry.url", "entry %d holds credentials; give them as input.registry.username and input.registry.password, which are never shown", i+1)
		}
	}
	password, token := r.Password != "" || r.PasswordFile != "", r.Token != "" || r.TokenFile != ""
	switch {
	case r.Password != "" && r.PasswordFile != "":
		p.add("input.registry.password", "cannot be set together with input.registry.password_file")
	case r.Token != "" && r.TokenFile != "":
		p.add("input.registry.token", "cannot be set together with input.registry.token_file")
	case token && r.Username != "":
		p.add("input.registry.token", "cannot be set together with input.registry.username")
	case password && r.Username == "":
		p.add("input.registry.username", "is needed with a password")
	}
	if (r.TLS.CertFile == "") != (r.TLS.KeyFile == "") {
		p.add("input.registry.tls.cert_file", "must be set together with input.registry.tls.key_file")
	}
}

// SplitTransform splits an entry of input.transform, which is a transform for
// all variables or PATTERN=transform for those that match. The entries of
// alerts.direction and alerts.min_deviation have the same form.
func SplitTransform(entry string) (pattern, transform string) {
	i := strings.LastIndexByte(entry, '=')
	return strings.TrimSpace(entry[:max(i, 0)]), strings.TrimSpace(entry[i+1:])
}

func (c *Config) validateTransforms(p *problems) {
	forAll, changes := 0, false
	for _, entry := range c.Input.Transform {
		pattern, transform := SplitTransform(entry)
		changes = changes || transform != "none"
		if pattern == "" {
			forAll++
		}
		p.oneOf("input.transform", transform, []string{"none", "diff", "log-return"})
	}
	if forAll > 1 {
		p.add("input.transform", "only one transform can apply to all variables; name the variables of the others, as in price=log-return")
	}
	switch h := c.Input.Horizon; {
	case h.All || h.Duration > maxSpan:
		p.add("input.horizon", "%v is too long; give a number of rows, or a duration such as 1m", h)
	case h.Records > c.Limits.Rows:
		p.add("input.horizon", "%v is above limits.rows (%d); raise that limit too", h, c.Limits.Rows)
	case !changes && (h.Records > 1 || h.Duration > 0):
		p.add("input.horizon", "is the span of changes, so it needs input.transform diff or log-return")
	}
}
