package main

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/internal/input/suggest"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
	"github.com/ballast-stream/ballast/stream"
)

func newInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init FILE | --brokers ADDR --topic NAME",
		Short: "Suggest a configuration for a data file or a topic",
		Long: `Init picks out the time, series and value columns of a file or of a topic's last
messages, and sizes a window. It prints a configuration for replay and run, with the
reason for each choice. The flags overrule its guesses.

FILE is CSV, JSON Lines, Parquet, Arrow, line protocol or OTLP JSON; - is standard input.
A topic may hold JSON, line protocol, OTLP, Avro or Arrow. Nothing is written to Kafka.`,
		Example: `  pipeline init latencies.csv > ballast.yaml
  pipeline init requests.parquet --value duration_ms,bytes --series service,route
  pipeline init export.csv --date-order dmy --time-zone Europe/Berlin
  pipeline init --brokers localhost:9092 --topic telegraf > ballast.yaml
  pipeline init --brokers kafka:9093 --topic orders --schema-registry http://registry:8081 \
    --set kafka.tls=true --set kafka.sasl.mechanism=plain \
    --set kafka.sasl.username=ballast --set 'kafka.sasl.password=${KAFKA_PASSWORD}'`,
	}
	req := suggest.Request{File: datafile.Options{Flags: true}}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringSliceVar(&req.Values, "value", nil, "the `columns` to monitor")
	flags.StringSliceVar(&req.Series, "series", nil, "the `columns` that name a series, or "+suggest.None)
	flags.StringVar(&req.Time, "time", "", "the `column` of event time, or "+suggest.None)
	flags.StringVar(&req.TimeUnit, "time-unit", "", "the `unit` of a numeric time: s, ms, us or ns (default: detected)")
	flags.StringVar(&req.TimeZone, "time-zone", "", "the `zone` of times that carry none (default: UTC)")
	flags.StringVar(&req.File.DateOrder, "date-order", "", "the `order` in dates such as 01/02/03: dmy, mdy or ymd (default: detected)")
	fileFlags(cmd, &req.File.File)
	topic := addTopicFlags(cmd)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if !topic.given(cmd) {
			return oneFile(cmd, args)
		}
		return topic.check(args)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var text []byte
		var notes []string
		var err error
		if topic.given(cmd) {
			text, notes, err = topic.suggest(cmd, req)
		} else {
			ctx := cmd.Context()
			file := dataFile(cmd, args[0])
			req.File.OnRead = file.OnRead(ctx)
			text, notes, err = suggest.Config(ctx, file.Path, file.Input(ctx), req)
			file.Progress.Stop()
		}
		if err != nil {
			return asFlagError(err)
		}
		terminal.PrintLines(cmd.ErrOrStderr(), notes)
		_, err = cmd.OutOrStdout().Write(text)
		return err
	}
	return cmd
}

// topicFlags are the flags with which init reads a topic.
type topicFlags struct {
	brokers, name, registry string
	settings                []string
	wait                    time.Duration
}

func addTopicFlags(cmd *cobra.Command) *topicFlags {
	t := &topicFlags{}
	flags := cmd.Flags()
	flags.StringVar(&t.brokers, "brokers", "", "read a topic from these `addresses`, in place of a file")
	flags.StringVar(&t.name, "topic", "", "the `name` of that topic")
	flags.StringVar(&t.registry, "schema-registry", "", "the `URL` of the Schema Registry, for Avro")
	flags.StringArrayVar(&t.settings, "set", nil, "a `key=value` under kafka or input.schema_registry, which is also printed; may be repeated")
	flags.DurationVar(&t.wait, "wait", 20*time.Second, "wait this `long` for the first messages of an empty topic")
	return t
}

func (*topicFlags) given(cmd *cobra.Command) bool {
	return slices.ContainsFunc([]string{"brokers", "topic", "schema-registry", "set", "wait"}, cmd.Flags().Changed)
}

func (t *topicFlags) check(args []string) error {
	switch {
	case len(args) > 0:
		return errors.New("name a file or a topic, not both")
	case t.brokers == "" || t.name == "":
		return errors.New("a topic needs both --brokers and --topic")
	case slices.ContainsFunc(t.settings, func(setting string) bool { return !strings.Contains(setting, "=") }):
		return errors.New("--set takes key=value, such as kafka.tls=true")
	}
	return nil
}

func (t *topicFlags) suggest(cmd *cobra.Command, req suggest.Request) (text []byte, notes []string, _ error) {
	topic := suggest.Topic{Brokers: t.brokers, Name: t.name, Settings: map[string]string{}}
	for _, setting := range t.settings {
		key, value, _ := strings.Cut(setting, "=")
		topic.Settings[key] = value
	}
	if t.registry != "" {
		topic.Settings["input.schema_registry.url"] = t.registry
	}
	cfg, err := topic.Config("")
	if err != nil {
		return nil, nil, err
	}
	var records []suggest.Record
	keep := func(value []byte, at time.Time) { records = append(records, suggest.Record{Value: value, Time: at}) }
	err = stream.Sample(cmd.Context(), cfg, t.wait, keep)
	if fault, ok := errors.AsType[*config.Error](err); ok {
		err = &config.Error{Key: "set", Message: fault.Key + ": " + fault.Message}
	}
	if err != nil {
		return nil, nil, err
	}
	return suggest.TopicConfig(cmd.Context(), topic, records, req)
}
