package engine_test

import (
	"bytes"
	"fmt"
	"log"
	"math/rand/v2"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A pump's pressure follows its flow, until it drops for a moment after 400 seconds. The program restarts
// before that, and the restored engine still knows what is normal.
func Example() {
	e, err := engine.New(engine.DefaultOptions())
	check(err)
	random := rand.New(rand.NewPCG(1, 1))
	for second := range int64(430) {
		flow := 50 + 5*random.NormFloat64()
		pressure := flow/25 + 0.02*random.NormFloat64()
		if second == 400 {
			pressure *= 0.5
		}
		messages, err := e.Process(engine.Record{
			Key: "pump-7", Time: time.Unix(second, 0), Names: []string{"flow", "pressure"}, Values: []float64{flow, pressure},
		})
		check(err)
		for _, m := range messages {
			if a, ok := m.(*message.Alert); ok {
				fmt.Println(a.Key, a.State, a.Summary)
			}
		}
		if second == 350 {
			var state bytes.Buffer
			check(e.Save(&state))
			e, err = engine.Restore(engine.DefaultOptions(), &state)
			check(err)
		}
	}
	// Output:
	// pump-7 firing pressure is 0.912; the other variables imply 1.8
	// pump-7 resolved pressure: back to normal after 1 flagged record
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
