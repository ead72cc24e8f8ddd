package decode

import (
	"slices"
	"strconv"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/naming"
)

// batch collects the errors of the records in one Kafka record or entry of a file. The good
// records are used, and the whole is rejected once, for the first bad one.
type batch struct {
	count, bad, firstBad int
	first                *record.Rejection
}

func (b *batch) add(err error) {
	b.count++
	if err == nil {
		return
	}
	if b.bad++; b.first == nil {
		b.first, b.firstBad = record.AsRejection(err), b.count
	}
}

// allBad reports whether many records were read and all were bad, so that reading can stop.
func (b *batch) allBad() bool { return b.bad >= 1000 && b.bad == b.count }

func (b *batch) err() error {
	switch {
	case b.first == nil:
		return nil
	case b.count == 1:
		return b.first
	}
	return record.Reject(b.first.Reason, "record %d of a batch (%d rejected, %d read): %s", b.firstBad, b.bad, b.count-b.bad, b.first.Detail)
}

// maxInherited bounds the fields outside a batch times the records in it. Each record
// repeats those fields, so small input could otherwise expand to a huge size.
const maxInherited = 1 << 20

// mapDocument reads m.doc, which is one record or holds a batch of them.
func (m *Mapper) mapDocument(dst []record.Record, o *Origin) ([]record.Record, error) {
	doc := m.doc
	var records *field.List
	for i := range doc.Lists {
		m.describer.arrays.add(doc.Lists[i].Name)
		if l := &doc.Lists[i]; records == nil && m.isBatch(l) {
			records = l
		} else if err := m.numberElements(l); err != nil {
			return dst, err
		}
	}
	if records == nil {
		return m.mapRecord(dst, doc.Fields, o)
	}
	m.describer.batches.add(records.Name)
	before, after := doc.Fields[:records.Start], doc.Fields[records.End():]
	if (len(before)+len(after))*len(records.Ends) > maxInherited {
		return dst, record.Reject(record.Limit, "the %d records in %q would each repeat %d fields; send smaller batches",
			len(records.Ends), records.Name, len(before)+len(after))
	}
	var b batch
	for i, start := 0, records.Start; i < len(records.Ends) && !b.allBad(); i++ {
		// A record's own fields come last, so that they override the batch's.
		m.element = append(append(append(m.element[:0], before...), after...), doc.Fields[start:records.Ends[i]]...)
		var err error
		dst, err = m.mapRecord(dst, m.element, o)
		b.add(err)
		start = records.Ends[i]
	}
	return dst, b.err()
}

func (m *Mapper) mapRecord(dst []record.Record, fields []field.Field, o *Origin) ([]record.Record, error) {
	if m.metric.fromTelegraf(fields) {
		m.describer.formats.add("Telegraf's metrics")
		return m.mapMetric(dst, *o)
	}
	return m.mapFields(dst, fields, o, false)
}

// isBatch reports whether a list's elements are records: the settings say so,
// its name does, or its first element has a time, key or name of its own.
func (m *Mapper) isBatch(l *field.List) bool {
	r := m.rules
	if r.Batch != "auto" && r.Batch != "" {
		return r.Batch == l.Name
	}
	if len(l.Ends) == 0 {
		return false
	}
	if naming.Among(l.Name, "records rows batch") || l.Name == "value" && len(m.doc.Fields) == l.End()-l.Start {
		return true
	}
	return slices.ContainsFunc(m.doc.Fields[l.Start:l.Ends[0]], func(f field.Field) bool {
		return slices.Contains(r.Name, f.Name) || slices.Contains(r.Key, f.Name) || slices.Contains(r.Time, f.Name) ||
			len(r.Time) == 0 && m.RulesFor(f.Name).Time.Confidence == naming.Surely
	})
}

// numberElements names the fields of a list that is not a batch: list.0.field, and so on.
func (m *Mapper) numberElements(l *field.List) error {
	if l.End()-l.Start > m.doc.Limits.Fields {
		return m.doc.TooManyFields()
	}
	start := l.Start
	for n, end := range l.Ends {
		for i := start; i < end; i++ {
			f := &m.doc.Fields[i]
			m.text = strconv.AppendInt(append(append(m.text[:0], l.Name...), '.'), int64(n), 10)
			m.text = append(append(m.text, '.'), f.Name...)
			f.Name, _ = m.names.get(m.text)
		}
		start = end
	}
	return nil
}
