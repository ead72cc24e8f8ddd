package stored

import (
	"bytes"
	"encoding/gob"
	"runtime"
	"testing"
)

func TestADamagedCountInVersion1AllocatesLittle(t *testing.T) {
	var state bytes.Buffer
	if err := gob.NewEncoder(&state).Encode(v1Header{Version: 1, Settings: map[string]string{"k": "12345"}}); err != nil {
		t.Fatal(err)
	}
	// The count of 1 becomes four million, in as many bytes.
	damaged := bytes.Replace(state.Bytes(), []byte("\x01\x01k\x0512345"), []byte("\xfd\x40\x00\x00\x01k\x0212"), 1)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := NewReader(bytes.NewReader(damaged))
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; err == nil || used > 16<<20 {
		t.Errorf("got %v, after allocating %d bytes", err, used)
	}
}
