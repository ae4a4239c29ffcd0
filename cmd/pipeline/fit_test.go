package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

// Every reference answer must come out of the command, under the documented parameter names.
func TestFitGivesTheReferenceAnswers(t *testing.T) {
	data, err := os.ReadFile(refdata.Path(t, "reference", "answers.json"))
	if err != nil {
		t.Fatal(err)
	}
	var answers map[string]struct {
		Model, Value string
		Params       map[string]struct{ Estimate, SD float64 }
	}
	if err := json.Unmarshal(data, &answers); err != nil || len(answers) == 0 {
		t.Fatalf("no answers: %v", err)
	}
	for file, want := range answers {
		args := []string{"fit", refdata.Path(t, "reference", file), "--format=json", "--draws=20", "--model", want.Model, "--value", cmp.Or(want.Value, "y")}
		_, regression := want.Params["intercept"]
		for name := range want.Params {
			if regression && name != "intercept" && name != "sigma" {
				args = append(args, "--covariates", name)
			}
		}
		var stdout, stderr bytes.Buffer
		status := execute(t.Context(), args, strings.NewReader(""), &stdout, &stderr)
		got, err := arrowio.DecodeSnapshot(stdout.Bytes())
		if status != 0 || err != nil || len(got.Params) != len(want.Params) {
			t.Errorf("%q: status %d, %v\n%s%s", args, status, err, &stderr, &stdout)
			continue
		}
		for _, p := range got.Params {
			if w := want.Params[p.Name]; !(math.Abs(p.Estimate-w.Estimate) < 0.05*w.SD) {
				t.Errorf("%s: %s is %v, want %+v", file, p.Name, p.Estimate, w)
			}
		}
	}
}

func TestInterruptEndsAWaitForInput(t *testing.T) {
	stdin, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = writer.Close(), stdin.Close() }()
	ctx, interrupt := context.WithCancel(t.Context())
	go func() {
		// More than a pipe holds, so the command is reading by the time that this returns.
		_, _ = writer.Write(bytes.Repeat([]byte("1\n"), 1<<17))
		interrupt()
	}()
	var stdout, stderr bytes.Buffer
	status := execute(ctx, []string{"fit", "-", "--value", "y"}, stdin, &stdout, &stderr)
	if status != exitFailure || stderr.String() != "pipeline: interrupted\n" {
		t.Errorf("got status %d and %q", status, &stderr)
	}
}
