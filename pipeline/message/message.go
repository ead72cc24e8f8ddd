// Package message defines what the stage publishes and how it is written and read
// as JSON. The field names are a public contract: add to them, never change them.
package message

// Schema is the value of every message's "schema" field.
const Schema = 1
