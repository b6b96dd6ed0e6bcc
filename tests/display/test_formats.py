"""The real `locate` shows the same error and activity in each of its formats."""

import csv
import json

import pytest

from tests.stream.support import rtloc


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "talker.wav"
    assert rtloc("simulate", path, "--source", "30,10", "--seconds", 1.5, "--t60", 0).returncode == 0
    return path


@pytest.mark.parametrize("flags", [[], ["--whole"]], ids=["tracks", "whole"])
def test_the_table_and_csv_agree_with_the_messages(recording, flags):
    logged, sheet, table = (
        rtloc("locate", recording, "--format", form, *flags).stdout.splitlines() for form in ("jsonl", "csv", "table")
    )
    sources = [source for line in logged for source in json.loads(line)["sources"]]
    rows = [row for row in csv.DictReader(sheet) if row["id"]]
    cells = [line.split() for line in table[1:] if line.split()[2] != "-"]
    assert sources and max(map(len, table)) <= 80
    for name, column, step in [("error_deg", 5, 0.1), ("activity", 7, 0.01)]:
        given = [source.get(name) for source in sources]
        assert [float(row[name]) if row[name] else None for row in rows] == pytest.approx(given, abs=step / 10)
        assert [None if row[column] == "-" else float(row[column]) for row in cells] == pytest.approx(given, abs=step)
