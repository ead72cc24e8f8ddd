package stage_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// post writes records to the control topic, as a program of the operator's might. GROUP stands for the group.
func (r *rig) post(at time.Time, values ...string) {
	r.Helper()
	must(r, r.client.EnsureTopics(r.Context(), 1, r.cfg.Control.Topic))
	for _, value := range values {
		r.produce(r.cfg.Control.Topic, record.Raw{Time: at, Value: []byte(strings.ReplaceAll(value, "GROUP", r.cfg.Kafka.Group))})
	}
}

// wantAnswers waits for the messages of commands, each given as its key, action and record. Repeats are dropped.
func (r *rig) wantAnswers(want ...string) {
	r.Helper()
	var got []string
	kafkatest.Eventually(r, fmt.Sprint("the answers ", want), func() bool {
		got = nil
		for _, o := range r.answers() {
			got = append(got, fmt.Sprint(o.Key, " ", o.Action, " ", o.Record))
		}
		got = slices.Compact(slices.Sorted(slices.Values(got)))
		return len(got) >= len(want)
	})
	if slices.Sort(want); !slices.Equal(got, want) {
		r.Errorf("got the answers %q, want %q", got, want)
	}
}

func wantError(t testing.TB, err error, text string) {
	if t.Helper(); err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}

func TestACommandReachesIdleStreamsAndSaysWhich(t *testing.T) {
	for _, merge := range []bool{false, true} {
		t.Run(fmt.Sprint("merge ", merge), func(t *testing.T) {
			r := parallelRig(t, 3).withControl()
			r.cfg.Input.Merge, r.cfg.Kafka.MergeIdle = merge, 200*time.Millisecond
			r.feed(12, 0, 120)
			in := r.startAndCatchUp()
			in.awaitLog("the control topic does not exist")

			out := r.mustControl(pipeline.ControlOptions{Action: "maintenance", Key: new("pump-1?"), For: "2h", Reason: "new seals"})
			if !strings.Contains(out, "pump-10  maintenance  no alerts") || !strings.Contains(out, "Reached 2 streams.") {
				t.Errorf("the command printed:\n%s", out)
			}
			_, err := r.control(pipeline.ControlOptions{Action: "relearn", Key: new("pump-99")})
			wantError(t, err, "reached no stream")
			r.wantAnswers("pump-10 maintenance 120", "pump-11 maintenance 120")

			inForce, done, _ := strings.Cut(r.mustControl(pipeline.ControlOptions{Action: "list"}), "\n\n")
			if !strings.Contains(inForce, "new seals") || !strings.Contains(done, "pump-10, pump-11") || !strings.Contains(done, "relearn pump-99") {
				t.Errorf("the list is:\n%s\n\n%s", inForce, done)
			}
			if n := in.metric("signcorr_commands_total", "maintenance", "applied"); n != 2 || strings.Count(in.log.String(), "the control topic does not exist") != 1 {
				t.Errorf("%v commands were counted, and the log is:\n%s", n, in.log)
			}
			r.mustControl(pipeline.ControlOptions{Action: "maintenance", Key: new("*"), For: "0"})
			if list := r.mustControl(pipeline.ControlOptions{Action: "list"}); !strings.Contains(list, "planned: none") {
				t.Errorf("after its end, the list is:\n%s", list)
			}
		})
	}
}

func TestAMalformedCommandIsRefusedOnceAndStopsNothing(t *testing.T) {
	r := parallelRig(t, 3).withControl()
	r.feed(2, 0, 50)
	in := r.startAndCatchUp()
	r.post(time.Now(), `{broken`, `{"action":"accept","key":"*"}`, `{"group":"GROUP","action":"maintenance","key":"*","upto":"2030-01-01"}`,
		`{"group":"other","action":"relearn","key":"*"}`, `{"group":"other","version":9}`, `{"group":"GROUP","action":"accept","key":"pump-1"}`)
	r.wantAnswers("pump-1 accept 50")
	kafkatest.Consume(t, r.cfg.Kafka.Brokers, r.cfg.Output.Rejected, 3)
	r.feed(2, 50, 60)
	r.catchUp()
	must(t, in.stop())
	r.runOnce()
	var causes string
	for _, raw := range r.all(r.cfg.Output.Rejected) {
		causes += fmt.Sprintf("%s\n", raw.Headers)
	}
	if strings.Count(causes, "\n") != 3 || !strings.Contains(causes, "not one JSON") || !strings.Contains(causes, "names no group") || !strings.Contains(causes, `unknown field "upto"`) {
		t.Errorf("the rejected topic has:\n%s", causes)
	}
}

func TestACommandThatIsSentWhileNothingRunsTakesItsPlaceInTheBacklog(t *testing.T) {
	r := parallelRig(t, 1).withControl()
	r.runOn(1, 0, 50)
	rows, now := rowsOf(1, 50, 150, 3), time.Now()
	for i := range rows {
		rows[i].Time = now.Add(time.Duration(i-100) * time.Hour)
	}
	r.produce(r.input, rows...)
	r.post(now.Add(-30*time.Hour-30*time.Minute), `{"group":"GROUP","action":"relearn","key":"*"}`)
	_, err := r.control(pipeline.ControlOptions{Action: "accept", Key: new("pump-0"), Timeout: time.Second})
	wantError(t, err, "stays in the topic")
	r.start()
	r.wantAnswers("pump-0 relearn 120", "pump-0 accept 150")
}

// crashWithoutCheckpoint has an instance do some work, and ends it before any of that is in a checkpoint.
func (r *rig) crashWithoutCheckpoint(broker *kfake.Cluster, work func(*instance)) {
	r.Helper()
	noChunks := broker.Fault(failAll(kmsg.Produce, r.cfg.Checkpoint.Topic, kerr.NotEnoughReplicas))
	defer noChunks.Remove()
	cfg := *r.cfg
	r.cfg.Checkpoint.Timeout = time.Millisecond
	in := r.start()
	*r.cfg = cfg
	work(in)
	if in.stop() == nil {
		r.Fatal("the stop did not fail")
	}
}

const relearnAll = `{"group":"GROUP","action":"relearn","key":"*"}`

// hourAgo is a timestamp with which a command does not wait for any of a test's records.
func hourAgo() time.Time { return time.Now().Add(-time.Hour) }

func TestASuccessorTakesACommandWhereItsPredecessorDid(t *testing.T) {
	for _, delivery := range []string{"at-least-once", "exactly-once"} {
		for _, merge := range []bool{false, true} {
			t.Run(fmt.Sprint(delivery, ", merge ", merge), func(t *testing.T) {
				r, broker := deliveryRig(t, delivery)
				r.withControl().cfg.Input.Merge = merge
				r.runOnce()
				r.feed(1, 0, 155) // an episode is open at the end
				r.post(time.Now().Add(time.Hour), relearnAll)
				r.crashWithoutCheckpoint(broker, func(*instance) {
					kafkatest.Eventually(t, "an answer", func() bool { return r.pointer().Commands.Answered == 1 })
				})
				if p := r.pointer(); r.offset().Next != 0 || len(p.Commands.Taken) != 1 || !strings.HasPrefix(r.offset().Metadata, "signcorr/2 ") {
					t.Fatalf("the commit is %+v", r.offset())
				}
				r.runOn(1, 155, 600)
				r.wantEachCommandOnce(func(string) int { return 1 })
				r.wantAnswers("pump-0 relearn 155")
				r.wantAlertsOfAnalyze("")
			})
		}
	}
}

func TestASuccessorTakesNoCommandBeforeWhatMayBePublished(t *testing.T) {
	r, broker := deliveryRig(t, "at-least-once")
	r.withControl().runOnce()
	r.feed(1, 0, 140)
	noMark := broker.Fault(kfake.Fault{Err: kerr.CoordinatorLoadInProgress, Count: -1, When: func(req kmsg.Request) bool {
		commit, ok := req.(*kmsg.OffsetCommitRequest)
		return ok && strings.Contains(*commit.Topics[0].Partitions[0].Metadata, "published")
	}})
	r.crashWithoutCheckpoint(broker, func(in *instance) { in.awaitMetric(11, "signcorr_published_total", r.cfg.Output.Results) })
	noMark.Remove()
	r.post(hourAgo(), relearnAll)
	r.runOnce()
	r.wantAnswers("pump-0 relearn 140")
	r.outputs() // which fails if a result has come again with another warm-up
}

func TestNoOutputFollowsACommandWhosePlaceIsNotCommitted(t *testing.T) {
	r, broker := deliveryRig(t, "at-least-once")
	r.withControl().runOn(1, 0, 100)
	r.post(hourAgo(), relearnAll)
	r.feed(1, 100, 200)
	commits := broker.Fault(failAll(kmsg.OffsetCommit, "", kerr.CoordinatorLoadInProgress))
	r.start()
	kafkatest.Eventually(t, "commits", func() bool { return commits.Hits() > 3 })
	if results, alerts := len(r.all(r.cfg.Output.Results)), len(r.all(r.cfg.Output.Alerts)); results != 7 || alerts != 0 {
		t.Errorf("%d results and %d alerts are published", results, alerts)
	}
	commits.Remove()
	r.wantAnswers("pump-0 relearn 100")
}

func TestManyCommandsKeepTheCommitSmall(t *testing.T) {
	r, _ := deliveryRig(t, "at-least-once")
	rows, now := rowsOf(1, 0, 40, 3), time.Now()
	var want []string
	r.withControl()
	for i := range rows {
		if rows[i].Time = now.Add(time.Duration(i-100) * time.Hour); i > 0 {
			r.post(rows[i].Time, relearnAll)
			want = append(want, fmt.Sprint("pump-0 relearn ", i))
		}
	}
	r.produce(r.input, rows...)
	in := r.start()
	r.wantAnswers(want...)
	if n := in.metric("signcorr_checkpoints_total"); n < 39/checkpoint.MaxTaken || len(r.offset().Metadata) > 1024 {
		t.Errorf("after %v checkpoints the commit is %s", n, r.offset().Metadata)
	}
}

func TestAStateThatIsResetKeepsItsMaintenanceAndRepeatsNoOtherCommand(t *testing.T) {
	r := parallelRig(t, 1).withControl()
	r.feed(2, 0, 120)
	in := r.startAndCatchUp()
	r.mustControl(pipeline.ControlOptions{Action: "load", File: r.saveBaselines()})
	r.mustControl(pipeline.ControlOptions{Action: "maintenance", Key: new("pump-1"), Until: "2026-02-01"})
	must(t, in.stop())
	r.commit(0, 240, "")
	r.runOn(2, 120, 130).wantReset("offset_reset")
	r.wantAnswers("pump-0 load 120", "pump-1 load 120", "pump-1 maintenance 120", "pump-1 maintenance 0")
}

func TestAControlTopicThatIsCreatedAgainIsReadFromItsStart(t *testing.T) {
	r := parallelRig(t, 1).withControl()
	r.feed(1, 0, 50)
	in := r.startAndCatchUp()
	file := r.saveBaselines()
	r.mustControl(pipeline.ControlOptions{Action: "relearn", Key: new("*")})
	r.mustControl(pipeline.ControlOptions{Action: "load", File: file, Like: new("pump-0"), Key: new("pump-0")})
	r.deleteTopics(r.cfg.Control.Topic)
	r.mustControl(pipeline.ControlOptions{Action: "accept", Key: new("*")})
	in.wantLog("reading it from its start")
	r.mustControl(pipeline.ControlOptions{Action: "load", File: file, Like: new("pump-0"), Key: new("pump-0")})
	r.wantAnswers("pump-0 relearn 50", "pump-0 accept 50", "pump-0 load 50")
}

func TestARecordInAnotherPartitionOfTheControlTopicGetsAWarning(t *testing.T) {
	r := parallelRig(t, 1).withControl()
	must(t, r.client.EnsureTopics(t.Context(), 3, r.cfg.Control.Topic))
	r.feed(1, 0, 50)
	in := r.startAndCatchUp()
	r.mustControl(pipeline.ControlOptions{Action: "accept", Key: new("*")})
	must(t, r.cluster.Produce(t.Context(), []*wire.Message{{Raw: record.Raw{Topic: r.cfg.Control.Topic, Partition: 2, Value: []byte("{}")}, Pinned: true}}))
	in.awaitLog("outside partition 0")
}

func TestALoadThatAnyStreamRefusesChangesNone(t *testing.T) {
	r := parallelRig(t, 3).withControl()
	r.feed(4, 0, 120)
	file := r.saveBaselines()
	r.produce(r.input, rowOf(3, 120, 4))
	r.startAndCatchUp()
	out, err := r.control(pipeline.ControlOptions{Action: "load", File: file})
	wantError(t, err, "nothing was loaded: stream pump-3: the variables differ: only the stream has v3")

	r.cfg.Input.Transform = []string{"diff"}
	_, err = r.control(pipeline.ControlOptions{Action: "load", File: r.saveBaselines(), Like: new("pump-0"), Key: new("unseen")})
	wantError(t, err, "input.transform diff for v0, and the stream has none")
	if answers := r.answers(); len(answers) > 0 || !strings.Contains(out, "REFUSED") {
		t.Errorf("the command printed %q, and the answers are %v", out, answers)
	}
}

func TestABaselineThatCannotBeReadIsRefusedAndHoldsNothingUp(t *testing.T) {
	r := parallelRig(t, 1).withControl()
	source := newRig(t, r.cfg.Kafka.Brokers, 1)
	source.feed(20, 0, 120)
	in := r.startReady()
	r.mustControl(pipeline.ControlOptions{Action: "load", File: source.saveBaselines()})
	r.post(time.Now(), `{"group":"GROUP","action":"load","index":"999999/10/gone"}`)
	in.awaitLog("cannot read which baselines")
	must(t, in.stop())
	r.cfg.Control.Topic = "off"
	r.runOn(20, 0, 1).wantLog("a baseline cannot be read")
	if refusals := r.all(r.cfg.Output.Alerts); len(refusals) != 21 || len(r.answers()) > 0 {
		t.Errorf("got %d messages, of which %d are no refusals", len(refusals), len(r.answers()))
	}
}

func TestACommandDoesNotWaitForRecordsThatAMergeHoldsBack(t *testing.T) {
	r := parallelRig(t, 1).withControl()
	r.cfg.Input.Topics, r.cfg.Input.Merge, r.cfg.Kafka.MergeIdle = append(r.cfg.Input.Topics, r.input+"-ahead"), true, time.Hour
	r.create(r.input + "-ahead")
	ahead := rowsOf(1, 100_000, 100_020, 3)
	for i := range ahead {
		ahead[i].Time = hourAgo()
	}
	r.produce(r.input+"-ahead", ahead...)
	r.feed(1, 0, 10)
	r.start().awaitMetric(10, "signcorr_records_total")
	r.post(time.Now(), relearnAll)
	for row := 10; row < 1000 && len(r.answers()) == 0; row++ {
		r.feed(1, row, row+1)
		time.Sleep(20 * time.Millisecond)
	}
	if len(r.answers()) == 0 {
		t.Error("the command is still waiting")
	}
}

func TestABaselineOf500VariablesLoads(t *testing.T) {
	skipIfShort(t, "fits a large baseline")
	source := parallelRig(t, 1)
	source.cfg.Window.Size, source.cfg.Window.Step = config.Span{Records: 400}, config.Span{Records: 400}
	source.cfg.Alerts.Baseline.Size = 300
	source.produce(source.input, rowsOf(1, 0, 140, 500)...)
	source.produce(source.input, rowsOf(1, 150, 290, 500)...)
	source.produce(source.input, rowsOf(1, 300, 340, 500)...)
	file := source.saveBaselines()

	r := newRig(t, source.cfg.Kafka.Brokers, 2).withControl()
	r.cfg.Window, r.cfg.Alerts = source.cfg.Window, source.cfg.Alerts
	r.startReady()
	if out := r.mustControl(pipeline.ControlOptions{Action: "load", File: file}); !strings.Contains(out, "No record yet from 1 stream: pump-0") {
		t.Errorf("the command printed:\n%s", out)
	}
	r.produce(r.input, rowOf(0, 340, 500), spiked(0, 341, 500, 100))
	r.catchUp()
	r.wantAnswers("pump-0 load 0")
	if alerts := slices.DeleteFunc(r.outputs()["pump-0"], func(o output) bool { return o.Type != "alert" }); len(alerts) != 1 || alerts[0].Record != 1 {
		t.Errorf("the alerts are %v", alerts)
	}
}

// The rights are those in the manual of d3c0232.
func TestWithTheReleasedACLsTheStageRunsWithoutCommands(t *testing.T) {
	t.Parallel()
	allow := func(kind kmsg.ACLResourceType, name string, ops ...kmsg.ACLOperation) (acls []kfake.ACL) {
		pattern := kmsg.ACLResourcePatternTypeLiteral
		if strings.HasSuffix(name, ".") {
			pattern = kmsg.ACLResourcePatternTypePrefixed
		}
		for _, op := range ops {
			acls = append(acls, kfake.ACL{Resource: kind, Name: name, Pattern: pattern, Operation: op, Allow: true})
		}
		return acls
	}
	const topic, read, write, create = kmsg.ACLResourceTypeTopic, kmsg.ACLOperationRead, kmsg.ACLOperationWrite, kmsg.ACLOperationCreate
	common := slices.Concat(allow(topic, "readings", read), allow(topic, "signcorr.checkpoints", read), allow(kmsg.ACLResourceTypeGroup, "signcorr", read))
	byName := common
	for _, name := range []string{"results", "alerts", "rejected", "checkpoints"} {
		byName = slices.Concat(byName, allow(topic, "signcorr."+name, write, create))
	}
	for name, c := range map[string]struct {
		acls   []kfake.ACL
		topics []string
		says   string
	}{
		"by name":                  {byName, nil, "may not be read"},
		"by prefix":                {slices.Concat(common, allow(topic, "signcorr.", write, create)), nil, "does not exist"},
		"by prefix, with commands": {slices.Concat(common, allow(topic, "signcorr.", write, create)), []string{"signcorr.control"}, "may not be read"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			broker := kafkatest.Embedded(t, kfake.EnableSASL(), kfake.EnableACLs(), kfake.SeedTopics(2, append(c.topics, "readings")...),
				kfake.Superuser("PLAIN", "admin", kafkatest.Password), kfake.User("PLAIN", "app", kafkatest.Password, c.acls...))
			cfg := config.Default()
			cfg.Kafka.Brokers, cfg.Kafka.SASL, cfg.Input.Topics = broker.ListenAddrs(), kafkatest.Login("plain", kafkatest.Password), []string{"readings"}
			admin := cfg.Kafka
			admin.SASL.Username = "admin"
			must(t, kafkatest.ClientOf(t, admin).Produce(t.Context(), "readings", rowsOf(4, 0, 600, 3)))
			in := (&rig{TB: t, cfg: cfg}).start()
			in.awaitMetric(12, "signcorr_published_total", cfg.Output.Results)
			in.awaitReady()
			time.Sleep(1200 * time.Millisecond) // in which it looks for commands again
			must(t, pipeline.Check(t.Context(), cfg, pipeline.CheckOptions{}))
			must(t, in.stop())
			if log := in.log.String(); strings.Count(log, "the control topic") != 1 || !strings.Contains(log, c.says) || strings.Contains(log, "held up") {
				t.Errorf("the log is:\n%s", log)
			}
		})
	}
}
