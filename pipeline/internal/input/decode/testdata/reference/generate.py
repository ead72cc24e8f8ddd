"""Writes dataset.csv and topics.json, whose bytes come from the reference libraries.

    pip install avro==1.12.2 protobuf==7.37.1 grpcio-tools==1.86.0
    python generate.py

topics.json holds a registry's schemas, and topics of records in base64. The
topics under "dataset" each spell dataset.csv; those under "types" try one
record with every type.
"""

import base64
import csv
import datetime as dt
import decimal
import io
import json
import pathlib
import random
import struct
import tempfile

import avro.io
import avro.name
import avro.schema
import grpc_tools
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from grpc_tools import protoc

HERE = pathlib.Path(__file__).parent
START = dt.datetime(2026, 1, 25, 10, tzinfo=dt.timezone.utc)
NAMES = ["flow", "pressure", "temp"]
schemas = []


def make_rows():
    """Returns (time, readings) with a gap, a spike, and a zero, which proto3 leaves off the wire."""
    rng = random.Random(1)
    rows = []
    for i in range(24):
        common = rng.gauss(0, 1)
        values = [round(w * common + rng.gauss(0, 0.6), 3) for w in (1, 0.8, -0.5)]
        rows.append((START + dt.timedelta(seconds=i), dict(zip(NAMES, values))))
    rows[5][1]["pressure"] = None
    rows[9][1]["flow"] = 0.0
    rows[14][1]["temp"] = 950.5
    return rows


def register(kind, subject, text, references=()):
    """Adds a schema to the registry, and returns the prefix of its records."""
    schemas.append({
        "id": len(schemas) + 1, "subject": subject, "schemaType": kind, "schema": text,
        "references": [{"name": r, "subject": r, "version": 1} for r in references],
    })
    return struct.pack(">bI", 0, len(schemas))


def avro_writer(subject, schema, references=None):
    names = avro.name.Names()
    for name, referred in (references or {}).items():
        register("AVRO", name, json.dumps(referred))
        avro.schema.make_avsc_object(referred, names)
    prefix = register("AVRO", subject, json.dumps(schema), references or ())
    writer = avro.io.DatumWriter(avro.schema.make_avsc_object(schema, names))

    def write(datum):
        body = io.BytesIO()
        writer.write(datum, avro.io.BinaryEncoder(body))
        return prefix + body.getvalue()

    return write


def record(name, /, **fields):
    return {"type": "record", "name": name, "fields": [{"name": k, "type": v} for k, v in fields.items()]}


def logical(base, name, **more):
    return {"type": base, "logicalType": name, **more}


def protobuf_writer(subject, text, message, indexes, references=None):
    """Returns the message's class and a function that frames an instance."""
    pool = descriptor_pool.DescriptorPool()
    with tempfile.TemporaryDirectory() as folder:
        for name, source in {**(references or {}), "root.proto": text}.items():
            pathlib.Path(folder, name).write_text(source)
        out = pathlib.Path(folder, "set")
        standard = pathlib.Path(grpc_tools.__file__).parent / "_proto"
        builtin = HERE / "../../registry/builtin"
        status = protoc.main(["", f"-I{folder}", f"-I{standard}", f"-I{builtin.resolve()}", "--include_imports", f"-o{out}", "root.proto"])
        assert status == 0
        for file in descriptor_pb2.FileDescriptorSet.FromString(out.read_bytes()).file:
            pool.Add(file)
    for name, source in (references or {}).items():
        register("PROTOBUF", name, source)
    prefix = register("PROTOBUF", subject, text, references or ())
    prefix += b"\0" if indexes == [0] else bytes(2 * n for n in [len(indexes), *indexes])
    cls = message_factory.GetMessageClass(pool.FindMessageTypeByName(message))
    return cls, lambda m: prefix + m.SerializeToString(deterministic=True)


def millis(t):
    return int(t.timestamp()) * 1000


def avro_dataset(rows):
    flat = avro_writer("flat", record(
        "Row", taken=logical("long", "timestamp-millis"), note=["null", "string"],
        flow="double", pressure=["null", "double"], temp="float"))
    yield "avro", [flat({"taken": t, "note": None, **v}) for t, v in rows]

    money = logical("bytes", "decimal", precision=9, scale=3)
    nested = avro_writer(
        "nested", record("plant.Row", time=logical("long", "timestamp-micros"), pump="Readings"),
        {"plant.Readings": record("plant.Readings", flow=money, pressure=[money, "null"], temp=money)})
    exact = lambda x: None if x is None else decimal.Decimal(f"{x:.3f}")
    yield "avro with a reference and decimals", [
        nested({"time": t, "pump": {k: exact(x) for k, x in v.items()}}) for t, v in rows]

    batch = avro_writer("batch", record("Batch", samples={
        "type": "array", "items": record("Sample", ts="long", values={"type": "map", "values": ["double", "null"]})}))
    yield "avro batches of maps", [
        batch({"samples": [{"ts": millis(t), "values": v} for t, v in rows[i:i + 8]]}) for i in range(0, len(rows), 8)]


def protobuf_dataset(rows):
    row, frame = protobuf_writer("flat-proto", """syntax = "proto3";
import "google/protobuf/timestamp.proto";
message Row { google.protobuf.Timestamp taken = 1; double flow = 2; optional double pressure = 3; float temp = 4; }
""", "Row", [0])
    yield "protobuf", [frame(row(taken=t, **v)) for t, v in rows]

    row, frame = protobuf_writer("nested-proto", """syntax = "proto3";
import "readings.proto";
message Unused {}
message Plant { message Other {} message Row { int64 ts = 1; Readings pump = 2; } }
""", "Plant.Row", [1, 1], {"readings.proto": """syntax = "proto3";
import "google/protobuf/wrappers.proto";
message Readings { google.protobuf.DoubleValue flow = 1; google.protobuf.DoubleValue pressure = 2; google.protobuf.FloatValue temp = 3; }
"""})
    yield "protobuf with a reference and wrappers", [
        frame(row(ts=millis(t), pump={k: {"value": x} for k, x in v.items() if x is not None})) for t, v in rows]


def avro_types():
    write = avro_writer("types", record(
        "Types", date=logical("int", "date"), time=logical("int", "time-millis"), on="boolean", small="int", big="long",
        mode={"type": "enum", "name": "Mode", "symbols": ["IDLE", "RUN"]}, raw="bytes", spelt="string",
        price={"type": "fixed", "name": "Price", "size": 4, "logicalType": "decimal", "precision": 8, "scale": 2},
        again="Price", phases={"type": "array", "items": "float"}, next=["null", record("Node", x="int", next=["null", "Node"])]))
    yield "avro", [write({
        "date": START.date(), "time": dt.time(10, 0, 1, 500000), "on": True, "small": -3, "big": 1 << 40, "mode": "RUN",
        "raw": b"12", "spelt": "2.5", "price": decimal.Decimal("-123.45"), "again": decimal.Decimal("0.07"),
        "phases": [0.1, float("nan")], "next": {"x": 1, "next": {"x": 2, "next": None}}})]
    key = avro_writer("key", record("Key", site="string", unit="int"))
    yield "avro key", [key({"site": "north", "unit": 7})]


def protobuf_types():
    cls, frame = protobuf_writer("types-proto", """syntax = "proto3";
import "confluent/meta.proto";
import "confluent/type/decimal.proto";
import "google/protobuf/duration.proto";
import "google/protobuf/struct.proto";
import "google/type/date.proto";
import "google/type/timeofday.proto";
message Types {
  enum Mode { IDLE = 0; RUN = 1; }
  google.type.Date date = 1; google.type.TimeOfDay time = 2;
  bool on = 3; sint32 small = 4 [(confluent.field_meta).doc = "signed"]; fixed64 big = 5; Mode mode = 6; bytes raw = 7;
  string spelt = 8; string blank = 9; confluent.type.Decimal price = 10; repeated float phases = 11;
  map<string, double> by_name = 12; oneof choice { double chosen = 13; double other = 14; }
  google.protobuf.Duration wait = 15; google.protobuf.Struct extra = 16; Types next = 17;
}
""", "Types", [0])
    yield "protobuf", [frame(cls(
        date={"year": 2026, "month": 1, "day": 25}, time={"hours": 10, "seconds": 1, "nanos": 500000000},
        on=True, small=-3, big=1 << 40, mode="RUN", raw=b"12", spelt="2.5",
        price={"value": (-12345).to_bytes(2, "big", signed=True), "scale": 2}, phases=[0.1, float("nan")],
        by_name={"b": 2, "a": 1}, chosen=4, wait=dt.timedelta(seconds=1.5), extra={"x": 6, "y": None}))]


def main():
    rows = make_rows()
    with open(HERE / "dataset.csv", "w", newline="") as file:
        out = csv.writer(file, lineterminator="\n")
        out.writerow(["time", *NAMES])
        out.writerows([t.isoformat(), *v.values()] for t, v in rows)
    encode = lambda *sources: {name: [base64.b64encode(r).decode() for r in records] for s in sources for name, records in s}
    dataset = encode(avro_dataset(rows), protobuf_dataset(rows))
    types = encode(avro_types(), protobuf_types())
    (HERE / "topics.json").write_text(json.dumps({"schemas": schemas, "dataset": dataset, "types": types}, indent=1) + "\n")


if __name__ == "__main__":
    main()
