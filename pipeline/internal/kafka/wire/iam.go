package wire

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"sync"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/segmentio/kafka-go/sasl"
	mskiam "github.com/segmentio/kafka-go/sasl/aws_msk_iam_v2"
)

// mskHost matches the name of an MSK broker, which holds its region.
var mskHost = regexp.MustCompile(`\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com(?:\.cn)?$`)

// iam logs in to Amazon MSK with the credentials that the AWS SDK finds. The SDK
// renews those that expire.
type iam struct {
	region string

	mu     sync.Mutex
	loaded *aws.Config
}

func (i *iam) config(ctx context.Context) (aws.Config, error) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.loaded == nil {
		cfg, err := awsconfig.LoadDefaultConfig(ctx, awsconfig.WithDefaultRegion(i.region))
		if err != nil {
			return cfg, fmt.Errorf("reading the AWS configuration: %w", err)
		}
		i.loaded = &cfg
	}
	return *i.loaded, nil
}

func (i *iam) mechanism(ctx context.Context, host string) (sasl.Mechanism, error) {
	cfg, err := i.config(ctx)
	if err != nil {
		return nil, err
	}
	if cfg.Region = cmp.Or(i.region, regionOf(host), cfg.Region); cfg.Region == "" {
		return nil, errors.New("the broker's name holds no AWS region; set kafka.sasl.region")
	}
	// Retrieve the credentials now, so that missing ones are not reported as a refusal by
	// the broker.
	if _, err := cfg.Credentials.Retrieve(ctx); err != nil {
		return nil, fmt.Errorf("found no AWS credentials: %w; give the process a role, or set AWS_PROFILE or AWS_ACCESS_KEY_ID", err)
	}
	return mskiam.NewMechanism(cfg), nil
}

func regionOf(host string) string {
	if match := mskHost.FindStringSubmatch(host); match != nil {
		return match[1]
	}
	return ""
}
