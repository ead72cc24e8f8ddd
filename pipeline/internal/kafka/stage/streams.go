package stage

import (
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/memory"
	"github.com/signcorr/signcorr/pipeline/internal/setup"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// stageEngine is the engine, with those who are told what it does.
type stageEngine struct {
	driver.Engine
	observer observer.Observer
	metrics  *metrics
}

func newStageEngine(cfg *config.Config, budget memory.Budget, o observer.Observer, t telemetry) (*stageEngine, error) {
	wantsBaseline := func(source driver.Source, key string) bool {
		return o.WantsBaseline(observer.Stream{Topic: source.Topic, Partition: source.Partition, Key: key})
	}
	e, err := setup.Engine(cfg, driver.Options{Memory: budget, Now: time.Now, WantsBaseline: wantsBaseline}, t.log)
	return &stageEngine{Engine: e, observer: o, metrics: t.metrics}, err
}

// streams is an engine partition. Its owner passes all its outputs to report.
type streams struct {
	driver.Partition
	engine   *stageEngine
	source   driver.Source
	reported driver.Stats // what the metrics have of this partition
}

// report tells the observer and the metrics of some outputs. It returns how many records
// were refused for lack of memory since the last call.
func (s *streams) report(outputs []driver.Output) (refused int64) {
	observer.Notify(s.engine.observer, s.source, outputs)
	before := s.reported
	s.reported = s.Stats()
	s.engine.metrics.countEngine(outputs, before, s.reported)
	return s.reported.Refused - before.Refused
}

func (s *streams) close() { s.report(s.Close()) }
