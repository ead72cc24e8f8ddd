"""Writes the files in this folder, with the libraries that users write theirs with.

    pip install pyarrow==26.0.1 openpyxl==3.1.5 opentelemetry-sdk==1.46.2 \\
        opentelemetry-exporter-otlp-proto-common==1.46.2 grpcio-tools==1.86.0 \\
        'confluent-kafka[avro,protobuf,schemaregistry]==2.16.2'
    python generate.py

Each holds the readings of plant.csv, except the empty_*.parquet files. topics.json
has a registry's schemas, and topics of records in base64. The encrypted files
differ on each run, since their keys are random.
"""

import base64
import csv
import datetime as dt
import decimal
import importlib
import json
import pathlib
import random
import sys
import tempfile
from unittest import mock

import google.type.fraction_pb2
import grpc_tools
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pyarrow.parquet.encryption as pe
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import json_format
from grpc_tools import protoc
from opentelemetry.exporter.otlp.proto.common.metrics_encoder import encode_metrics
from opentelemetry.metrics import Observation
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import InMemoryMetricReader
from opentelemetry.sdk.resources import Resource

HERE = pathlib.Path(__file__).parent
START = dt.datetime(2026, 1, 25, 23, 58, tzinfo=dt.timezone.utc)


def make_rows():
    """Returns rows that pass midnight, with parts of a second and a gap."""
    rng = random.Random(1)
    rows = []
    for i in range(40):
        common = rng.gauss(0, 1)
        rows.append({
            "time": START + dt.timedelta(seconds=7.5 * i),
            "flow": round(20 + common + rng.gauss(0, 0.6), 3),
            "pressure": None if i == 5 else round(-0.8 * common + rng.gauss(0, 0.6), 3),
            "strokes": round(200 + 30 * common + rng.gauss(0, 20)),
        })
    return rows


def write_parquet(rows):
    column = lambda name: [row[name] for row in rows]
    exact = [None if x is None else decimal.Decimal(f"{x:.3f}") for x in column("pressure")]
    sites = [None if i % 7 == 0 else f"north {i // 9}" for i in range(len(rows))]
    plain = pa.Table.from_pylist(rows).append_column("site", pa.array(sites))
    typed = pa.table({
        "time": pa.array([t.replace(tzinfo=None) for t in column("time")], pa.timestamp("ns")),
        "flow": pa.array(column("flow"), pa.float32()),
        "pressure": pa.array(exact, pa.decimal128(9, 3)),
        "strokes": pa.array(column("strokes"), pa.uint16()),
        "on": [i % 3 == 0 for i in range(len(rows))],
        "tags": [[1, 2]] * len(rows),
        "__index_level_0__": [i * i for i in range(len(rows))],
    })
    split = pa.table({
        "date": [t.date() for t in column("time")],
        "time": [t.time() for t in column("time")],
        "flow": [str(x) for x in column("flow")],
        "pressure": pa.array(exact, pa.decimal128(18, 3)),
        "strokes": pa.array(column("strokes"), pa.int32()).cast(pa.float16()),
    })
    nested = pa.table({"time": column("time"), "pump": [{k: v for k, v in row.items() if k != "time"} for row in rows]})
    for name, table, options in [
        ("default", plain, {}),
        ("pages", plain, dict(row_group_size=16, data_page_size=40, write_batch_size=4, dictionary_pagesize_limit=40, compression="gzip")),
        ("int96", plain, dict(use_deprecated_int96_timestamps=True, use_dictionary=False, compression="none", version="1.0")),
        ("typed", typed, dict(data_page_version="2.0", compression="zstd")),
        ("delta", plain, dict(data_page_version="2.0", compression="lz4", use_dictionary=False, column_encoding={
            "time": "DELTA_BINARY_PACKED", "flow": "BYTE_STREAM_SPLIT", "strokes": "BYTE_STREAM_SPLIT", "site": "DELTA_LENGTH_BYTE_ARRAY"})),
        ("split", split, dict(store_decimal_as_integer=True, use_dictionary=False, compression="none", column_encoding={
            "date": "DELTA_BINARY_PACKED", "flow": "DELTA_BYTE_ARRAY"})),
        ("nested", nested, dict(compression="brotli")),
    ]:
        pq.write_table(table, HERE / f"{name}.parquet", store_schema=False, **options)


def write_empty_parquet(rows):
    table = pa.Table.from_pylist(rows)
    pq.ParquetWriter(HERE / "empty_no_group.parquet", table.schema, store_schema=False).close()
    pq.write_table(table[:0], HERE / "empty_group.parquet", store_schema=False)
    pq.write_table(table[:0], HERE / "empty_no_page.parquet", store_schema=False, use_dictionary=False)
    pq.write_table(pa.table({}), HERE / "empty_no_column.parquet", store_schema=False)
    with pq.ParquetWriter(HERE / "gap.parquet", table.schema, store_schema=False) as writer:
        writer.write_table(table[:0])
        writer.write_table(table)


class OpenKeys(pe.KmsClient):
    """Stands in for a key service, and leaves the keys unprotected."""

    def wrap_key(self, key, master):
        return base64.b64encode(key)


def write_encrypted_parquet(rows):
    table = pa.Table.from_pylist(rows)
    factory = pe.CryptoFactory(lambda _: OpenKeys())
    # A file starts differently if its first column is encrypted, or if it has no pages.
    for name, column, plaintext_footer, groups in [
        ("footer", "time", False, [table]),
        ("footer_later_column", "flow", False, [table]),
        ("footer_no_group", "time", False, []),
        ("first_column", "time", True, [table]),
        ("later_column", "flow", True, [table]),
    ]:
        settings = pe.EncryptionConfiguration(footer_key="f", column_keys={"c": [column]}, plaintext_footer=plaintext_footer, double_wrapping=False)
        properties = factory.file_encryption_properties(pe.KmsConnectionConfig(), settings)
        with pq.ParquetWriter(HERE / f"encrypted_{name}.parquet", table.schema, store_schema=False, encryption_properties=properties) as writer:
            for group in groups:
                writer.write_table(group)


def write_elapsed_workbook(rows):
    """Writes the readings as that many seconds, with each spelling of an elapsed time in turn."""
    spellings = ["[HH]:MM:SS", "[h]:mm:ss", "[mm]:ss.000", "[s]", "[$-409][H]:mm;@", "[Blue][hh]:mm;[Red]-[hh]:mm"]
    book = openpyxl.Workbook()
    book.active.append(list(rows[0]))
    for i, row in enumerate(rows):
        t, *values = row.values()
        book.active.append([t.replace(tzinfo=None), *(None if x is None else dt.timedelta(seconds=x) for x in values)])
        for cell in book.active[book.active.max_row][1:]:
            cell.number_format = spellings[i % len(spellings)]
    book.save(HERE / "elapsed.xlsx")


def write_workbooks(rows):
    cells = [[row["time"].replace(tzinfo=None), row["flow"], row["pressure"], row["strokes"]] for row in rows]
    book = openpyxl.Workbook()
    for line in [list(rows[0]), *cells]:
        book.active.append(line)
    book.save(HERE / "default.xlsx")

    # A page of notes, a title, units, a table that starts in column B, formats that round, and a total.
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    book.active.title = "About"
    book.active.append(["Made-up readings"])
    sheet = book.create_sheet("Pump 7")
    sheet.append(['Pump 7, "north"'])
    sheet.append([])
    sheet.append([None, "Date", "Time", "flow", "pressure", "strokes", "Remark"])
    sheet.append([None, None, None, "l/s", "bar", "1/min"])
    for i, (t, *values) in enumerate(cells):
        sheet.append([None, t.date(), t.time(), *values, "two\nlines" if i == 3 else None])
        for cell, shown in zip(sheet[sheet.max_row][1:], ["m/d/yy", "h:mm AM/PM", '0.0 "days"', "0%;[Red]-0%", "#,##0"]):
            cell.number_format = shown
    sheet.append([None, "Total", None, 1, 2, 3])
    book.save(HERE / "report.xlsx")


def otlp_topics(rows):
    """Returns what a process exports that counts its strokes, and restarts once."""
    def start():
        reader = InMemoryMetricReader()
        meter = MeterProvider([reader], Resource({"host.name": "pump-7"}), shutdown_on_exit=False).get_meter("plant")
        for name in "flow", "pressure":
            meter.create_observable_gauge(name, [lambda _, name=name: [Observation(row[name])] * (row[name] is not None)])
        return reader, meter.create_counter("strokes")

    requests = []
    before = {"time": START - dt.timedelta(seconds=7.5), "flow": None, "pressure": None, "strokes": 150}
    for i, row in enumerate([before, *rows]):
        now = round(row["time"].timestamp() * 1000) * 10**6
        clocks = [mock.patch(f"{name}.time_ns", lambda: now) for name, module in list(sys.modules.items())
                  if name.startswith("opentelemetry.sdk.metrics") and hasattr(module, "time_ns")]
        for clock in clocks:
            clock.start()
        now -= 10**9
        if i in (0, 21):
            reader, strokes = start()
        strokes.add(row["strokes"])
        now += 10**9
        requests.append(encode_metrics(reader.get_metrics_data()))
        for clock in clocks:
            clock.stop()
    yield "otlp_proto", [r.SerializeToString() for r in requests]
    yield "otlp_json", [json.dumps(json_format.MessageToDict(r, use_integers_for_enums=True)).encode() for r in requests]


AVRO = {"type": "record", "name": "Row", "fields": [
    {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
    {"name": "flow", "type": "double"},
    {"name": "pressure", "type": ["null", "double"], "default": None},
    {"name": "strokes", "type": "int"},
]}

PROTO = """syntax = "proto3";
package plant;
import "google/protobuf/timestamp.proto";
import "google/type/fraction.proto";

message Plant {
  map<string, double> limits = 1;
  message Row {
    google.protobuf.Timestamp time = 1;
    google.type.Fraction flow = 2;
    optional double pressure = 3;
    int32 strokes = 4;
    map<string, string> remarks = 5;
  }
}
"""


def confluent_topics(rows, schemas):
    registry = SchemaRegistryClient.new_client({"url": "mock://"})
    (HERE / "plant.avsc").write_text(json.dumps(AVRO, indent=1) + "\n")
    (HERE / "plant.proto").write_text(PROTO)
    with tempfile.TemporaryDirectory() as folder:
        imports = [HERE, pathlib.Path(grpc_tools.__file__).parent / "_proto", pathlib.Path(google.type.fraction_pb2.__file__).parents[2]]
        assert protoc.main(["", *(f"-I{path}" for path in imports), f"--python_out={folder}", "plant.proto"]) == 0
        sys.path.append(folder)
        message = importlib.import_module("plant_pb2").Plant.Row
    messages = [message(**{**row, "flow": {"numerator": round(1000 * row["flow"]), "denominator": 1000}}, remarks={"by": "me"}) for row in rows]
    for topic, serializer, values in [
        ("avro", AvroSerializer(registry, json.dumps(AVRO)), rows),
        ("protobuf", ProtobufSerializer(message, registry), messages),
    ]:
        yield topic, [serializer(value, SerializationContext(topic, MessageField.VALUE)) for value in values]
        found = registry.get_latest_version(topic + "-value")
        schemas[found.schema_id] = found.schema.to_dict()
    yield "bare protobuf", [m.SerializeToString() for m in messages]


def main():
    rows = make_rows()
    with open(HERE / "plant.csv", "w", newline="") as file:
        out = csv.writer(file, lineterminator="\n")
        out.writerow(rows[0])
        out.writerows([row["time"].isoformat(), *list(row.values())[1:]] for row in rows)
    write_parquet(rows)
    write_empty_parquet(rows)
    write_encrypted_parquet(rows)
    write_workbooks(rows)
    write_elapsed_workbook(rows)
    schemas = {}
    topics = {name: [base64.b64encode(r).decode() for r in records] for name, records in [*otlp_topics(rows), *confluent_topics(rows, schemas)]}
    (HERE / "topics.json").write_text(json.dumps({"schemas": schemas, "topics": topics}, indent=1) + "\n")


if __name__ == "__main__":
    main()
