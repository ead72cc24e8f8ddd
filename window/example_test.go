package window_test

import (
	"fmt"
	"log"
	"time"

	"github.com/signcorr/signcorr/window"
)

// printer is a Sink that wants only the windows.
type printer struct{}

func (printer) Row(window.Row)                       {}
func (printer) Settle(window.Record, window.Outcome) {}
func (printer) Window(w window.Window) {
	// mat.NewDense(w.Rows, len(w.Names), w.Values) is the window as a matrix.
	fmt.Println(time.Duration(w.Start), time.Duration(w.End), w.Names, w.Values, "partial:", w.Partial)
}

func Example() {
	s, err := window.New(window.Options{Duration: 2 * time.Second, Every: 2 * time.Second, Lateness: time.Second})
	if err != nil {
		log.Fatal(err)
	}
	names := []string{"flow", "pressure"}
	for _, second := range []int{0, 2, 1, 3, 0, 4} {
		at := time.Duration(second) * time.Second
		r := window.Record{Time: int64(at), Names: names, Values: []float64{float64(second), 10}}
		if s.Push(r, printer{}) == window.Late {
			fmt.Println("late:", at)
		}
	}
	s.Flush(printer{})
	// Output:
	// 0s 2s [flow pressure] [0 10 1 10] partial: false
	// late: 0s
	// 2s 4s [flow pressure] [2 10 3 10] partial: false
	// 4s 6s [flow pressure] [4 10] partial: true
}
