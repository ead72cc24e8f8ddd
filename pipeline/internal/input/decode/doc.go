// Package decode turns input, as users have it, into records.
//
// It works in two steps. A parser flattens one format into a list of named
// fields (package field). A [Mapper] then decides which fields are the time,
// the key and the variables, by the same rules for every format, for topics
// and for files. A [Decoder] puts the two together for Kafka records.
//
// What a record means depends on that record, the settings and the schema
// registry alone, and for CSV on the last header in its partition. It never
// depends on other records, so a replay from any checkpoint reads the same.
// Detection therefore goes by names and by the shape of values. Everything
// else that is remembered here is a cache, or feeds the [Reading] that tells
// users what was detected.
//
// What only many records can show, such as that a field counts rows, is found by
// a [Survey]. Its outcome is a set of ordinary settings. A file is read with
// them, and a topic reads alike once it is given them.
package decode
