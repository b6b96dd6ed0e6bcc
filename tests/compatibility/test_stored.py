"""What users stored with a release opens today, with nothing lost."""

import csv
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile
from jsonschema import Draft202012Validator

from rtloc.arrays.profiles import load_array
from rtloc.audio.reading import open_recording
from rtloc.audio.recording.wav_writer import label_of
from rtloc.cli.output import make_printer
from rtloc.stream import wire
from rtloc.stream.schema import schema
from tests.stream.support import DEADLINE_S, rtloc
from tools.running_daemon import RunningDaemon

STORED = Path(__file__).parent / "0.1.0"
[TAPE] = STORED.glob("tapes/*.wav")


def as_far_as(stored, opened):
    """`opened`, less the keys that `stored` does not have at that place: a later release may add some."""
    if isinstance(stored, dict):
        return {key: as_far_as(stored[key], value) for key, value in opened.items() if key in stored}
    if isinstance(stored, list):
        return [as_far_as(*pair) for pair in zip(stored, opened, strict=True)]
    return opened


def payloads_in(text):
    return [json.loads(line) for line in text.splitlines()]


def message_of(payload):
    return wire.decode(f"{payload['type']} {json.dumps(payload)}".encode())


@pytest.mark.parametrize("name", ["default.toml", "changed.toml"])
def test_a_configuration_keeps_every_setting(name):
    stored, done = tomllib.loads((STORED / name).read_text("utf-8")), rtloc("config", STORED / name)
    assert done.returncode == 0, done.stderr
    opened = tomllib.loads(done.stdout)
    for section in ("localizer", "daemon"):
        assert as_far_as(stored[section], opened[section]) == stored[section]


@pytest.mark.parametrize("name", ["board.toml", "square.toml"])
def test_an_array_profile_keeps_every_key(name):
    stored, array = tomllib.loads((STORED / name).read_text()), load_array(str(STORED / name))
    del stored["version"]
    assert {key: np.asarray(getattr(array, key)).tolist() for key in stored} == stored


def test_the_keys_still_admit_their_client():
    with RunningDaemon("--array", "respeaker-4", "--replay", TAPE, "--loop", "--keys", STORED / "keys") as daemon:
        heard = rtloc("listen", daemon.endpoint, "--key", STORED / "robot.key", "--format", "jsonl", "--count", 1)
    assert [payload["array_id"] for payload in payloads_in(heard.stdout)] == ["respeaker-4"]


def test_a_recording_keeps_its_samples_its_time_and_its_source():
    with open_recording(TAPE) as recording:
        assert recording.sample_rate_hz == 16000
        assert np.array_equal(np.concatenate(list(recording.blocks(1000))), soundfile.read(TAPE, dtype="float32")[0])
    [located] = payloads_in(rtloc("locate", TAPE, "--array", "respeaker-4", "--whole", "--format", "jsonl").stdout)
    assert located["time_unix_s"] - located["stream_time_s"] == pytest.approx(1797767276.7719, abs=1e-3)
    [source] = located["sources"]
    assert (source["azimuth_deg"], source["elevation_deg"]) == pytest.approx((40, 30), abs=5)


def test_recording_goes_on_in_a_folder_of_recordings(tmp_path):
    tapes = shutil.copytree(TAPE.parent, tmp_path / "tapes")
    assert label_of(tapes / TAPE.name).name == TAPE.name, "by this the daemon knows that a file is its own"
    with RunningDaemon("--array", "respeaker-4", "--replay", TAPE, "--speed", 0, "--record", tapes) as daemon:
        assert daemon.process.wait(DEADLINE_S) == 0, daemon.log
    assert sorted(path.name.split("-")[2] for path in tapes.glob("*.wav")) == ["000001", "000002"]
    assert all((tapes / path.name).read_bytes() == path.read_bytes() for path in TAPE.parent.iterdir())


@pytest.mark.parametrize(
    "log",
    [TAPE.with_suffix(".jsonl"), STORED / "listen.jsonl", STORED / "locate.jsonl"],
    ids=["run", "listen", "locate"],
)
def test_a_log_fits_the_schema_and_keeps_every_field(log):
    payloads = payloads_in(log.read_text())
    assert payloads
    for payload in payloads:
        Draft202012Validator(schema()).validate(payload)
        opened = json.loads(wire.payload_of(message_of(payload)))
        payload.pop("file", None)  # which `locate` adds to the messages of a batch
        assert as_far_as(payload, opened) == payload


def test_logged_results_give_the_same_csv_with_later_columns_empty(capsys):
    printer = make_printer("csv", ["near.wav", "again.wav"])
    for payload in payloads_in((STORED / "locate.jsonl").read_text()):
        printer.show(message_of(payload), payload["file"])
    today = list(csv.reader(capsys.readouterr().out.splitlines()))
    stored = list(csv.reader((STORED / "locate.csv").read_text().splitlines()))
    width = len(stored[0])
    assert [row[:width] for row in today] == stored
    assert {cell for row in today[1:] for cell in row[width:]} == {""}
