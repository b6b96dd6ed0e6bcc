import csv
import io
import json

import pytest

from rtloc.cli.output import make_printer
from tests.stream.support import result, source

TWO = result(41, [source(3, 14.84, -0.001), source(5, -30.0, 2.0, position_m=(1.0, -0.5, 1e-7))])


@pytest.fixture
def printed(capsys):
    def printed(output_format, results, files=("",)):
        printer = make_printer(output_format, files)
        for file in files:
            for each in results:
                printer.show(each, file)
        return capsys.readouterr().out

    return printed


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def test_csv_has_a_row_for_each_source_and_for_silence(printed):
    text = printed("csv", [TWO, result(42)])
    first, second, silence = rows_of(text)
    assert text.startswith("array_id,")
    assert (first["seq"], first["id"], first["azimuth_deg"], first["elevation_deg"]) == ("41", "3", "14.84", "0.00")
    assert (first["time_unix_s"], first["position_x_m"]) == ("1797724804.100", "")
    assert [second[f"position_{axis}_m"] for axis in "xyz"] == ["1.000", "-0.500", "0.000"]
    assert (silence["seq"], silence["id"], silence["position_z_m"]) == ("42", "", "")


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1"])
def test_csv_names_never_become_formulas(printed, name):
    row = rows_of(printed("csv", [result(array_id=name)], [name, "b.wav"]))[0]
    assert row["array_id"] == row["file"] == f"'{name}"


def test_csv_quotes_names_and_marks_utf8_only_where_it_matters(printed):
    text = printed("csv", [result()], ['a,"b".wav', "küche.wav"])
    assert text.startswith("\ufefffile,")
    assert [row["file"] for row in rows_of(text)] == ['a,"b".wav', "küche.wav"]


def test_jsonl_is_the_payload_and_names_the_file_only_in_a_batch(printed):
    alone = json.loads(printed("jsonl", [TWO], ["a.wav"]))
    assert "file" not in alone
    assert alone["sources"][1]["position_m"] == [1.0, -0.5, 1e-7]
    batch = [json.loads(line) for line in printed("jsonl", [TWO], ["a.wav", "\udcff.wav"]).splitlines()]
    assert batch == [alone | {"file": "a.wav"}, alone | {"file": "\udcff.wav"}]


def test_table(printed):
    assert printed("table", [TWO, result(42)]).splitlines() == [
        "array          time s   id  azimuth  elevation  confidence  level dBFS   age s",
        "uma16            4.10    3     14.8        0.0        0.90       -58.2     2.4",
        "uma16            4.10    5    -30.0        2.0        0.90       -58.2     2.4 at (1.00, -0.50, 0.00) m",
        "uma16            4.20    -",
    ]


@pytest.mark.parametrize("output_format", ["table", "csv"])
def test_names_cannot_steer_a_terminal(printed, output_format):
    text = printed(output_format, [result(array_id="a\x1b[2J\r\nb")], ["\x1b]0;x\x07.wav", "\udcff.wav"])
    assert r"a\x1b[2J\r\nb" in text
    assert text.replace("\n", "").removeprefix("\ufeff").isprintable()
