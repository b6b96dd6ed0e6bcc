"""A short campaign of the fuzzer, and proof that it notices each kind of fault."""

import mmap
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from rtloc.errors import InputError
from tools import fuzz
from tools.fuzz_forms import Form, all_forms

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="the fuzzer reads /proc"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]


def test_a_short_campaign_finds_nothing():
    command = [sys.executable, "-m", "tools.fuzz", "--cases", "10", "--cpu-s", "30"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(fuzz.__file__).parent.parent)
    assert done.returncode == 0, done.stdout + done.stderr
    cases, read, refused, faults = (int(word) for word in done.stdout.split() if word.isdigit())
    assert (faults, read + refused) == (0, cases)
    assert min(read, refused) > cases / 10


def test_every_form_is_valid_before_the_damage_and_a_seed_repeats_its_case(tmp_path):
    forms, again = all_forms(tmp_path), all_forms(tmp_path)
    for name, form in forms.items():
        (tmp_path / name).write_bytes(form.pack(form.content))
        form.read(tmp_path / name)
        contents = [fuzz.content_of(form, (name, seed)) for seed in range(5)]
        assert contents == [fuzz.content_of(again[name], (name, seed)) for seed in range(5)]
        assert len(set(contents)) > 2


def spin(path):
    while True:
        pass


def fill_new_pages(path):
    """Not from the heap: a fork of a long test run has plenty of that free, and resident already."""
    with mmap.mmap(-1, 32 << 20) as pages:
        while pages.tell() < len(pages):
            pages.write(b"x" * mmap.PAGESIZE)


def raising(error):
    def read(path):
        raise error

    return read


def test_each_kind_of_fault_is_noticed_and_the_campaign_goes_on(tmp_path):
    readers = {
        "hang": spin,
        "crash: SIGSEGV": lambda path: os.kill(os.getpid(), signal.SIGSEGV),
        "memory": fill_new_pages,
        "MemoryError": lambda path: bytearray(1 << 30),
        "KeyError": raising(KeyError()),
        "unclear: 9 characters in 2 lines": raising(InputError("two\nlines")),
        "unclear: 5000 characters": raising(InputError("x" * 5000)),
        "stray RuntimeWarning": lambda path: warnings.warn("overflow", RuntimeWarning, stacklevel=1),
        fuzz.REFUSED: raising(InputError("it is damaged")),
        fuzz.READ: lambda path: None,
    }
    forms = {name: Form(b"content", read) for name, read in readers.items()}
    cases = [(name, 0) for name in forms]
    found = fuzz.outcomes(forms, cases, tmp_path, fuzz.Limits(cpu_s=0.3, memory_mb=16))
    assert [outcome[: len(name)] for (name, _), outcome in found] == list(readers)


def test_a_fault_is_reported_with_its_seed_and_its_file(tmp_path, monkeypatch, capsys):
    form = Form(b"some content", raising(KeyError()))
    monkeypatch.setattr(fuzz, "all_forms", lambda folder: {"bad": form})
    assert fuzz.main(["--seed", "7", "--cases", "1", "--keep", str(tmp_path)]) == 1
    assert capsys.readouterr().out.startswith("--forms bad --seed 7 --cases 1: KeyError")
    assert (tmp_path / "7-bad").read_bytes() == fuzz.content_of(form, ("bad", 7))
