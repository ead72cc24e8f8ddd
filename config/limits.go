package config

import "time"

// Limits bounds what the input can make the stage hold. Streams and memory are
// limited per partition, so that whether a record is accepted does not depend
// on which other partitions an instance happens to own. ProcessMemory is the
// exception: it is the last resort before the process would be killed.
type Limits struct {
	RecordBytes   Bytes         `key:"record_bytes" default:"16MiB" help:"largest record, or line of a file"`
	KeyBytes      Bytes         `key:"key_bytes" default:"4KiB" help:"longest key of a stream"`
	Nesting       int           `key:"nesting" default:"32" help:"deepest nesting in a record"`
	Variables     int           `key:"variables" default:"2000" help:"most variables in a stream"`
	Rows          int           `key:"rows" default:"10000000" help:"most rows in a window, with those that wait for lateness"`
	Streams       int           `key:"streams" default:"100000" help:"most streams in a partition or file"`
	Memory        Bytes         `key:"memory" default:"8GiB" help:"most memory for the windows and baselines of a partition or file"`
	ProcessMemory Bytes         `key:"process_memory" default:"0" help:"what the whole process of run stays under; 0 is the container's limit, or the machine's memory"`
	Idle          time.Duration `key:"idle" default:"7d" help:"forget a stream after this long without a record, by Kafka timestamps; 0s never does"`
}

func (l Limits) validate(p *problems) {
	for _, limit := range []struct {
		key          string
		value, least int64
	}{
		{"limits.record_bytes", int64(l.RecordBytes), 1},
		{"limits.key_bytes", int64(l.KeyBytes), 1},
		{"limits.nesting", int64(l.Nesting), 1},
		{"limits.variables", int64(l.Variables), 2},
		{"limits.rows", int64(l.Rows), 2},
		{"limits.streams", int64(l.Streams), 1},
		{"limits.memory", int64(l.Memory), 1},
	} {
		if limit.value < limit.least {
			p.add(limit.key, "%d would reject every record; use at least %d", limit.value, limit.least)
		}
	}
	if l.ProcessMemory != 0 && l.ProcessMemory < 128<<20 {
		p.add("limits.process_memory", "%v is too little for the program and its queues; use at least 128MiB, or 0 for all that there is", l.ProcessMemory)
	}
	notNegative(p, "limits.idle", l.Idle, "0s to keep streams for good")
}
