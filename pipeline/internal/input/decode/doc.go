// Package decode turns input, as users have it, into records.
//
// It works in two steps. The parser of a [Format] flattens input into a list of
// named fields (package field). A [Mapper] then decides which fields are the time,
// the key and the variables, by the same rules for every format, for topics
// and for files. A [Decoder] puts the two together for Kafka records.
//
// What a record means depends on that record, the settings and the schema
// registry alone, and for CSV on the last header in its partition. It never
// depends on other records, so a replay from any checkpoint reads the same.
// Detection therefore goes by names and by the shape of values. All other state
// here is a cache, or feeds the [Description] that tells users what was detected.
// What only many records can show is left to package infer.
package decode
