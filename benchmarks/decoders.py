"""Fuzzes the daemon's intake, and finds the time and memory that the worst payloads cost it.

Each payload is a sound one with random damage, or a small piece repeated up to the size limit. It
goes to every topic of a site with one gateway. Any exception ends the run.
"""

import argparse
import json
import random
import time
import tracemalloc
from collections import deque
from collections.abc import Iterator
from typing import Any

from controller.intake import Intake
from controller.intake.mailbox import Message, Tray
from controller.intake.sparkplug.payload import Payload
from policies import load_site
from policies.site import example_path
from tests.support.payloads import FORMATS, gateway

SPARKPLUG_KINDS = "NBIRTH/N", "NDATA/N", "NDEATH/N", "DBIRTH/N/D", "DDATA/N/D", "DDEATH/N/D"
# Tracing memory is slow, and the payloads that take longest are those that build the most.
TRACED = 20
PIECES = (
    *(bytes([byte]) for byte in b"{}[]\",:'\\\0 -0e\xff"),
    *(b"nan", b"1e999", b'"a":', b'{"X":1},', b"{},", b"\\u", b"\\ud800", b'"time":', b"\x12\0"),
)


def sound_payloads(shape: str) -> list[bytes]:
    if shape == "sparkplug":
        template = {"metrics": [{"name": b"Y", "datatype": 1, "int_value": 5}]}
        metrics = [{"name": b"X", "alias": 1, "datatype": 3, "int_value": 9}, {"alias": 1}]
        metrics.append({"name": b"T", "template_value": template})
        return [Payload(seq=0, timestamp=10**12, metrics=metrics).SerializeToString()]
    times = dict.fromkeys(("time", "timestamp", "by"), "2026-01-05T09:00:00")
    lists = {key: [times | {"packers": 1, "orders": 1}] for key in ("steps", "due")}
    write: Any = FORMATS[shape]
    messages = write({"X": 1, "Y": 2, "Z": 3})
    return [json.dumps(message | times | lists).encode() for message in messages]


def damaged(sound: list[bytes], chance: random.Random, count: int) -> Iterator[bytes]:
    for _ in range(count):
        payload = bytearray(chance.choice(sound))
        for _ in range(chance.randint(1, 5)):
            at = chance.randrange(len(payload) + 1)
            new = chance.choice([chance.choice(PIECES), chance.randbytes(chance.randrange(4))])
            payload[at : at + chance.randrange(4)] = new
        yield bytes(payload)


def swollen(sound: list[bytes], most_bytes: int) -> Iterator[bytes]:
    for piece in PIECES:
        filling = piece * ((most_bytes - 1000) // len(piece))
        for lead in (b"", b"[", b'{"a":"', b'{"values":[', sound[0][:-1] + b',"a":'):
            yield lead + filling
        yield b"[" + filling[:-1] + b"]"
    for record in (b'{"X":1,"time":"5.1.2026 9:00"},', b'{"id":"X","v":1},', b"\x12\x03\x0a\x01X"):
        filling = record * min(most_bytes // 17, (most_bytes - 20) // len(record))
        yield from (filling, b'{"values":[' + filling[:-1] + b"]}", b"[" + filling[:-1] + b"]")


def seconds_for(intake: Intake, payload: bytes, chance: random.Random) -> float:
    """Return the longest time that one topic took."""
    longest = 0.0
    for topic in intake.topics:
        sent_on = f"spBv1.0/G/{chance.choice(SPARKPLUG_KINDS)}" if "+" in topic else topic
        began = time.thread_time()
        intake.read(topic, Tray(deque([Message(sent_on, payload)])))
        longest = max(longest, time.thread_time() - began)
    json.dumps([intake.alarms(None), intake.doubts()], ensure_ascii=False).encode()
    return longest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--payloads", type=int, default=50_000, help="damaged ones, for each format"
    )
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    site, chance = load_site(example_path("small")), random.Random(arguments.seed)
    for shape in (*FORMATS, "sparkplug"):
        topic = "spBv1.0/G/+/N/#" if shape == "sparkplug" else "plc"
        intake = gateway(site, format=shape, topic=topic, time_zone="Europe/Berlin")
        sound = sound_payloads(shape)
        for payload in damaged(sound, chance, arguments.payloads):
            seconds_for(intake, payload, chance)
            intake.counter.reset_mock()
        large = list(swollen(sound, site.mqtt.max_message_bytes))
        timed = sorted((seconds_for(intake, payload, chance), payload) for payload in large)
        slowest = timed[-1][0]
        tracemalloc.start()
        for _, payload in timed[-TRACED:]:
            seconds_for(intake, payload, chance)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{shape:10} no crash; at most {slowest:.2f} s and {megabytes:.0f} MB a message")


if __name__ == "__main__":
    main()
