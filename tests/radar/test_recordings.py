"""A radar recording keeps its whole looks whatever happens, and a replay ignores no option."""

import json
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest
import sigmf
from dateutil.parser import isoparse
from harness import BUILD, ROOT, gr_snc, wait_until

from gnuradio import snc
from gnuradio.snc import _cli
from gnuradio.snc._cli.runs.radar_replay import _OBEYED
from gnuradio.snc._radar.recording import Recording

SMALL = ["radar", "--antennas=2", "--users=1", "--payload-length=256", "--look=8", "--picture="]
SMALL += ["--reflector=40,3,20"]
COMMAND = [str(BUILD / "bin/gr_snc"), *SMALL]


def replay(name, *options):
    return json.loads(gr_snc("radar", name, "--json", "--picture=", *options))["looks"]


@pytest.fixture(scope="module")
def four_looks(tmp_path_factory):
    """A recording's name, and what its run printed."""
    name = tmp_path_factory.mktemp("recorded") / "run"
    return name, json.loads(gr_snc(*SMALL, "--seconds=0.16", "--json", f"--record={name}"))["looks"]


def test_captures_are_dated_and_placed_in_time_and_our_keys_have_their_page(four_looks):
    meta = json.loads(Path(f"{four_looks[0]}.sigmf-meta").read_text())
    captures, rate = meta["captures"], meta["global"]["core:sample_rate"]
    step = round(captures[0]["snc:look"]["interval"] * rate)
    assert [each["core:global_index"] for each in captures] == list(range(0, 32 * step, step))
    first, second = (isoparse(c["core:datetime"]) for c in captures[:2])
    assert (second - first).total_seconds() == pytest.approx(step / rate, abs=2e-6)
    assert abs(first.timestamp() - os.path.getmtime(f"{four_looks[0]}.sigmf-data")) < 100
    ours = {key for key in (*meta["global"], *captures[0]) if key.startswith("snc:")}
    page = (ROOT / "docs/snc.sigmf-ext.md").read_text()
    assert len(ours) == 7 and all(f"| `{key}` |" in page for key in ours)


def test_the_radars_picture_has_no_type_3_font(four_looks):
    gr_snc("radar", four_looks[0], "--picture=radar.pdf")
    pdf = Path("radar.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_a_released_recording_replays_and_a_damaged_one_is_named():
    for part in "meta", "data":
        shutil.copy(ROOT / f"tests/fixtures/radar_v1.sigmf-{part}", ".")
    rows = [line.split() for line in gr_snc("radar", "radar_v1", "--picture=").splitlines()]
    assert [float(cell) for cell in rows[3][2:5]] == pytest.approx([58.5, 3, 25], abs=1)
    assert next(iter(snc.load_recording("radar_v1"))).detect().range_m == pytest.approx(
        [59.5], abs=1
    )
    meta, data = (Path(f"radar_v1.sigmf-{part}") for part in ("meta", "data"))
    whole = meta.read_text()
    for old, new, cause in (
        ('"snc:version": 1', '"snc:version": 2', "needs a newer gr-snc"),
        ('"snc:radar"', '"other"', "not a recording of a gr-snc radar"),
        ('"window_length": ', '"window_length": 9', "more samples than"),
        ('"positions": null', '"positions": "/etc/passwd"', "positions must hold"),
        ("]", "", "radar_v1.sigmf-meta"),
    ):
        meta.write_text(whole.replace(old, new))
        with pytest.raises(ValueError, match=cause):
            list(snc.load_recording("radar_v1"))
    meta.write_text(whole)
    data.write_bytes(data.read_bytes()[:-32])
    with pytest.raises(ValueError, match="truncated or corrupt"):
        Recording("radar_v1")


@pytest.mark.parametrize(("looks", "spare"), [(2, 0), (2, 40000), (0, 40000)])
def test_a_file_system_that_fills_keeps_the_whole_looks(four_looks, looks, spare):
    own_mounts = ["unshare", "--mount"] + ["--map-root-user"] * (os.getuid() != 0)
    os.mkdir("disk")
    if subprocess.run([*own_mounts, "mount", "-t", "tmpfs", "disk", "disk"]).returncode:
        pytest.skip("this system lets no process mount a file system of its own")
    name, whole = four_looks
    size = os.path.getsize(f"{name}.sigmf-data") * looks // 4 + 8192 + spare
    script = (
        f'mount -t tmpfs -o size={size} disk disk; "$@"; status=$?; cp -r disk kept; exit $status'
    )
    command = [*own_mounts, "sh", "-c", script, "sh", *COMMAND, "--seconds=9", "--record=disk/run"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and done.stderr.endswith("No space left on device\n")
    assert len(os.listdir("kept")) == min(looks, 2)
    if looks:
        assert replay("kept/run") == whole[:looks]
        sigmf.fromfile("kept/run").validate()


def test_a_killed_run_has_printed_and_recorded_its_looks_so_far(four_looks):
    command = [*COMMAND, "--seconds=1000", "--record=run", "--json"]
    with open("printed", "w") as printed, subprocess.Popen(command, stdout=printed) as process:
        try:  # So --json does not hold its looks in memory.
            wait_until(lambda: Path("printed").read_text().count("skipped_bursts") >= 4)
        finally:
            process.kill()
    assert replay("run", "--seconds=0.16") == four_looks[1]


def test_a_write_that_was_cut_off_anywhere_leaves_the_looks_before_it(four_looks):
    meta, data = (Path(f"{four_looks[0]}.sigmf-{part}").read_bytes() for part in ("meta", "data"))
    lines = meta.splitlines(keepends=True)
    unfinished = b"".join([lines[0], b" " * (len(lines[1]) - 1) + b"\n", *lines[2:]])
    last_look = len(meta) - len(lines[-1]) - len(lines[-2])
    Path("run.sigmf-data").write_bytes(data[:-5])
    before = unfinished[: last_look - 2] + b"\n]}\n"
    for end in *range(last_look - 2, last_look + 4), last_look + 200, len(meta) - 2:
        Path("run.sigmf-meta").write_bytes(unfinished[:end] + before[end:])
        assert len(list(Recording("run").looks())) == 3
    Path("run.sigmf-meta").write_bytes(unfinished)
    with pytest.warns(UserWarning, match="last looks are missing"):
        assert len(list(Recording("run").looks())) == 3
    Path("run.sigmf-meta").write_bytes(meta[:last_look])  # A finished one was damaged later.
    with pytest.raises(ValueError, match="truncated"):
        Recording("run")


def test_a_replay_obeys_look_and_seconds_and_takes_an_archive(four_looks):
    name, whole = four_looks
    with tarfile.open("run.sigmf", "w") as archive:
        archive.add(name.parent, "run")
    as_recorded = ["--look=8", "--frequency=2.4e9", "--interval=5e-3", "--antennas=2"]
    assert replay("run.sigmf", *as_recorded, "--seconds=0.13") == whole[:3]
    longer = replay(name, "--look=16")
    assert [look["seconds"] for look in longer] == pytest.approx([0.0375, 0.1175])
    gain_db = longer[0]["targets"][0]["snr_db"] - whole[0]["targets"][0]["snr_db"]
    assert gain_db == pytest.approx(3, abs=1)


def test_a_replay_refuses_every_other_option(four_looks, capsys):
    parser = _cli.parser_for(["radar"])._subparsers._group_actions[0].choices["radar"]
    others = {
        f: a
        for f, a in parser._option_string_actions.items()
        if f not in (*_OBEYED, "-h", "--help")
    }
    assert {"--frequency", "--interval", "--udp-in"} < others.keys()
    for flag, action in others.items():
        value = [] if action.nargs == 0 else [next(iter(action.choices or ["7"]))]
        assert _cli.main(["radar", str(four_looks[0]), flag, *value]) == 1
        assert flag in capsys.readouterr().err.splitlines()[-1]


def test_a_simulation_names_the_options_that_it_cannot_obey(capsys):
    assert _cli.main([*SMALL, "--udp-in=5001"]) == 1 and "--udp-in" in capsys.readouterr().err
    assert _cli.main([*SMALL, "--seconds=0.04", "--gain-db=3"]) == 0
    assert "--gain-db has no effect in a simulation" in capsys.readouterr().err
