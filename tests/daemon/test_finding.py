"""Which input is the board, and why none is."""

import pytest

from rtloc.arrays.profiles import load_array
from rtloc.audio.capture import cards as alsa
from rtloc.audio.capture.portaudio import Input
from rtloc.audio.capture.selection import Wanted, candidates
from rtloc.audio.faults import DeviceFault
from tests.daemon.sound import rtloc
from tools.running_daemon import RunningDaemon

CARDS = """\
 0 [PCH            ]: HDA-Intel - HDA Intel PCH
                      HDA Intel PCH at 0xf7f10000 irq 31
 2 [UMA16v2        ]: USB-Audio - UMA16v2
                      miniDSP UMA16v2 at usb-0000:00:14.0-2, high speed
"""
TWIN = "12 [UMA16v2_1      ]: USB-Audio - UMA16v2\n"
DECOYS = [Input(0, "sysdefault", "ALSA", 128), Input(1, "pipewire", "ALSA", 64), Input(2, "default", "ALSA", 64)]
FIRST, SECOND = (Input(number, f"UMA16v2: USB Audio (hw:{number},0)", "ALSA", 16) for number in (2, 12))


@pytest.fixture
def system(tmp_path, monkeypatch):
    """The files that Linux shows for a UMA-16 which nobody holds."""
    (tmp_path / "asound/card2/pcm0c/sub0").mkdir(parents=True)
    (tmp_path / "asound/card2/pcm0c/sub0/status").write_text("closed\n")
    (tmp_path / "asound/cards").write_text(CARDS)
    (tmp_path / "pcmC2D0c").touch()
    monkeypatch.setattr(alsa, "PROC", tmp_path)
    monkeypatch.setattr(alsa, "DEVICE_NODES", tmp_path)
    return tmp_path


def hold(system):
    (system / "asound/card2/pcm0c/sub0/status").write_text("state: RUNNING\nowner_pid   : 815\ntrigger_time: 3.5\n")
    for thread, name in (("815", "data-loop"), ("812", "pipewire")):
        (system / thread).mkdir()
        (system / thread / "status").write_text(f"Name:\t{name}\nTgid:\t812\n")
        (system / thread / "comm").write_text(f"{name}\n")


def find(inputs, device=None):
    return candidates(Wanted.for_array(load_array("uma16"), None, device, None), inputs, alsa.present())


def test_a_board_is_found_by_name_and_twins_by_card_id(system):
    (system / "asound/cards").write_text(CARDS + TWIN)
    inputs = [*DECOYS, FIRST, SECOND]
    assert find(inputs) == [FIRST, SECOND]
    assert find(inputs, "UMA16v2") == [FIRST]
    assert find(inputs, "UMA16v2_1") == find(inputs, "HW:12,0") == [SECOND]
    assert find(inputs, "default") == [DECOYS[2]]


def test_on_windows_the_listing_with_every_channel_comes_first(system):
    apis = [("MME", 2), ("Windows DirectSound", 16), ("Windows WASAPI", 16)]
    inputs = [Input(index, "Ligne (UMA16v2)", *api) for index, api in enumerate(apis)]
    assert find(inputs) == [inputs[2], inputs[1]]


def test_there_is_no_falling_back_and_the_reason_is_named(system):
    with pytest.raises(DeviceFault, match=r"^unusable: .* has 2 channels; the array needs 16"):
        find([*DECOYS, Input(3, FIRST.name, "ALSA", 2)])
    with pytest.raises(DeviceFault, match=r"^busy: UMA16v2 is plugged in"):
        find(DECOYS)
    (system / "pcmC2D0c").unlink()
    with pytest.raises(DeviceFault, match=r"^forbidden: "):
        find(DECOYS)
    (system / "asound/cards").write_text("--- no soundcards ---\n")
    with pytest.raises(DeviceFault, match=r"^absent: "):
        find(DECOYS)


def test_the_daemon_and_the_commands_name_who_holds_the_board(system, make_board, sound):
    hold(system)
    prelude = f"import pathlib, rtloc.audio.capture.cards as alsa; alsa.PROC = pathlib.Path({str(system)!r})"
    board = make_board(sound)
    with RunningDaemon(env=board.env, prelude=prelude) as daemon:
        daemon.wait_for("status", state="waiting_for_device", reason="busy: UMA16v2 is held by pipewire (process 812)")
    assert "held by pipewire (process 812)" in rtloc("devices", env=board.env, prelude=prelude).stdout
    doctor = rtloc("doctor", env=board.env, prelude=prelude)
    assert doctor.returncode == 1
    assert "held by pipewire (process 812)" in doctor.stdout and "89-rtloc.rules" in doctor.stdout


def test_without_portaudio_the_daemon_waits_and_the_commands_say_how_to_get_it():
    prelude = "import ctypes.util; ctypes.util.find_library = lambda name: None"
    with RunningDaemon(prelude=prelude) as daemon:
        assert daemon.wait_for("status", state="waiting_for_device")["reason"].startswith("no PortAudio: ")
        assert daemon.stop() == 0
    for command in ("devices", "doctor"):
        done = rtloc(command, prelude=prelude)
        assert done.returncode == 1
        assert "libportaudio2" in done.stdout + done.stderr and "Traceback" not in done.stderr


def test_devices_lists_the_board_as_a_built_in_array(board):
    done = rtloc("devices", env=board.env)
    lines = {line.split()[0]: line.split()[-1] for line in done.stdout.splitlines()}
    assert (done.returncode, lines["UMA16v2_card1"], lines["decoy"]) == (0, "uma16", "ALSA")
