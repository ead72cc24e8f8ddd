package demo

import (
	"context"
	"errors"
	"io"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile"
)

// sampleRows are read before the console says how the file is understood.
const sampleRows = 100

// errNotYet tells a [Feed] that the next record has yet to be read.
var errNotYet = errors.New("no record is ready")

// Replay returns a [Feed]'s Next for a file, which it takes over and closes.
// A read from a pipe cannot be interrupted, so the file has a goroutine of its
// own, which is never waited for.
func Replay(ctx context.Context, file *datafile.Reader, cfg *config.Config, c *Console) func() (record.Raw, error) {
	records := make(chan record.Raw, 1024)
	var end error // set before records is closed
	go func() {
		defer close(records)
		end = readAll(ctx, file, cfg, c, records)
		if err := file.Close(); err != nil {
			end = err
		}
	}()
	return func() (record.Raw, error) {
		select {
		case raw, ok := <-records:
			if !ok {
				return raw, end
			}
			return raw, nil
		default:
			return record.Raw{}, errNotYet
		}
	}
}

func readAll(ctx context.Context, file *datafile.Reader, cfg *config.Config, c *Console, records chan<- record.Raw) error {
	for rows := 1; ; rows++ {
		var row datafile.Row
		err := file.Next(&row)
		if rows == sampleRows || rows < sampleRows && errors.Is(err, io.EOF) {
			how := file.Describe()
			how.Settings = nil // the records that are sent need none
			c.explain(how)
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case record.AsRejection(err) != nil:
			c.skip(row.Line, err)
		case err != nil:
			return err
		default:
			select {
			case records <- record.Raw{Key: []byte(row.Key), Value: datafile.AppendJSON(nil, row.Record, cfg)}:
			case <-ctx.Done():
			}
		}
	}
}
