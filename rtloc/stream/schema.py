"""The JSON Schema of the payloads, generated from the message types."""

import json
from typing import Any

import msgspec

from rtloc.messages import VERSION
from rtloc.stream.wire import AnyMessage

_STATUS_FIELDS = {
    "state": "Results come only while it is running.",
    "reason": "Why it is not running, or what is wrong though it is. The words before a colon are fixed.",
    "device": "The input or recording in use.",
    "mount": "How the board sits: upright, flat or ceiling.",
    "dropped_samples": "Of each channel, lost to an overflow or to overload.",
    "overflows": "Times that the driver lost audio.",
    "gaps": "Breaks in the audio, from any cause.",
    "gap_s": "Their total length, the device's absences included.",
    "restarts": "Times that the process replaced itself to get free of a wedged driver.",
    "load": "The share of the time in which the worker is busy.",
    "effort": "Under 1 while solver work is being shed.",
    "latency_s": "From capture to publication: the worst of the last half second.",
    "recording": "Whether the audio is being recorded.",
    "channels": "Each microphone; empty unless running.",
}


def schema() -> dict[str, Any]:
    generated = msgspec.json.schema(AnyMessage)
    del generated["discriminator"]  # a word of OpenAPI's, which strict validators refuse
    for definition in generated["$defs"].values():
        fields = definition["properties"]
        if "version" in fields:  # a message: its default is for Python's sake, and the wire always has it
            fields["type"]["description"] = "The topic."
            fields["version"]["const"] = fields["version"].pop("default")
            definition["required"].insert(1, "version")
    for name, description in _STATUS_FIELDS.items():
        generated["$defs"]["Status"]["properties"][name].setdefault("description", description)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"rtloc messages, version {VERSION}",
        "description": "The JSON payload that follows the topic and one space in each ZeroMQ frame.",
        **generated,
    }


def schema_text() -> str:
    return json.dumps(schema(), indent=2) + "\n"
