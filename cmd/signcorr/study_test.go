package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestStudy(t *testing.T) {
	dir := t.TempDir()
	var out, log strings.Builder
	args := []string{"study", "table2", "--repetitions", "5", "--methods", "kendall", "--out", dir}
	if status := execute(t.Context(), args, nil, &out, &log); status != exitDone {
		t.Fatalf("status %d: %s", status, &log)
	}
	if _, err := os.Stat(filepath.Join(dir, "table2.csv")); err != nil {
		t.Error(err)
	}
	if !strings.Contains(out.String(), "| kendall") || strings.Contains(out.String(), "| mcd") || !strings.Contains(log.String(), "100% of 40 samples") {
		t.Errorf("printed:\n%s\nlogged:\n%s", &out, &log)
	}
	if status := execute(t.Context(), []string{"study", "table9"}, nil, &out, &log); status != exitUsage {
		t.Errorf("status %d for an unknown experiment", status)
	}
}
