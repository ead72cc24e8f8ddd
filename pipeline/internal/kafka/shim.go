// Package kafka forwards to package client.
package kafka

import "github.com/signcorr/signcorr/pipeline/internal/kafka/client"

// Client is [client.Client].
type Client = client.Client

// These are the functions of package client.
var (
	NewClient      = client.New
	IsMissingTopic = client.IsMissingTopic
)
