// Package message defines what signcorr says of a stream, and reads and writes it as JSON.
//
// A program gets these types from package engine, or from the output topics through a
// [Decoder]. An [Encoder] writes them as the stage publishes them. The JSON field names are
// a public contract: later releases add fields, and never change or remove one.
package message

import "time"

// Schema is the value of every message's "schema" field.
const Schema = 1

// A Message is a [*Result], an [*Alert], a [*Command], a [*Score] or a [*Rejection]. Later
// releases may add types, so a type switch should pass over those that it does not know.
type Message interface {
	// MarshalJSON returns the message as the zero [Encoder] writes it.
	MarshalJSON() ([]byte, error)

	encode(Encoder) ([][]byte, error)
}

// Score is the outlier score of one row. Every number in it is finite.
type Score struct {
	ID        string    `json:"id"`
	Key       string    `json:"key"`
	Time      time.Time `json:"time"`
	Record    int64     `json:"record"` // the row's index in its stream, from 0
	Score     float64   `json:"score"`
	Threshold float64   `json:"threshold"`
	Outlier   bool      `json:"outlier"` // Score exceeds Threshold
}

// A Rejection says that the engine could not use a record. The stage does not publish
// this message: it sends the record itself to the rejected topic.
type Rejection struct {
	Key    string    `json:"key"`
	Time   time.Time `json:"time"`   // the record's
	Reason string    `json:"reason"` // such as "late", "future" or "limit"
	Detail string    `json:"detail"` // what was wrong and what to do, for a person
}
