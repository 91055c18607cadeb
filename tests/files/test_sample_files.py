"""SigMF and raw samples, as other programs write them."""

import hashlib
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import reference
import sigmf
from harness import LINK, bank, gr_snc, problem

from gnuradio import snc
from gnuradio.snc._files.slots import SlotFile, SymbolFile

VALUES = 0.9 * np.exp(2j * np.arange(24)).reshape(6, 4)


def read(path, width=4, variable=None):
    return SlotFile(path, "samples", width, variable, None).read(0, 100)


def stored(values, datatype):
    kind, _, order = datatype[1:].partition("_")
    part = np.dtype(f"{'>' if order == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}")
    parts = values.view(float) if datatype[0] == "c" else values.real
    if kind[0] != "f":
        parts = np.rint((parts + (kind[0] == "u")) * 2 ** (int(kind[1:]) - 1))
    return parts.astype(part).tobytes()


def write(name="x", datatype="cf32_le", values=VALUES, data=None, captures=(), **more):
    data = data or stored(values, datatype)
    fields = {"datatype": datatype, "version": "1.2.0", "num_channels": values.shape[1]}
    fields |= {"sha512": hashlib.sha512(data).hexdigest().upper()} | more
    about = {f"core:{key}": value for key, value in fields.items() if value is not None}
    Path(more.get("dataset", f"{name}.sigmf-data")).write_bytes(data)
    document = {"global": about, "captures": list(captures), "annotations": []}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(document))


@pytest.mark.parametrize("domain", "cr")
@pytest.mark.parametrize(
    "kind", ["i8", "u8", "i16_le", "i16_be", "u16_le", "i32_le", "u32_be", "f32_be", "f64_le"]
)
def test_every_sigmf_datatype_loads_at_a_full_scale_of_one(domain, kind):
    write(datatype=domain + kind)
    wanted = VALUES if domain == "c" else VALUES.real
    for name in "x", "x.sigmf-meta", "x.sigmf-data":
        np.testing.assert_allclose(read(name), wanted, atol=0.006 if "8" in kind else 3e-5)
    np.testing.assert_allclose(read("x"), sigmf.fromfile("x", True).read_samples(), atol=1e-6)


@pytest.mark.parametrize("packing", ["", "gz", "xz"])
def test_archives_load_and_one_of_several_recordings_can_be_chosen(packing):
    write("x"), write("y", values=-VALUES)
    for archive, names in ("one", "x"), ("two", "xy"):
        with tarfile.open(f"{archive}.sigmf.{packing}".rstrip("."), f"w:{packing}") as tar:
            for path in (path for name in names for path in Path().glob(f"{name}.sigmf-*")):
                tar.add(path, f"./{path.stem}/{path}")
    one, two = (f"{name}.sigmf.{packing}".rstrip(".") for name in ("one", "two"))
    np.testing.assert_allclose(read(one), VALUES, atol=1e-6)
    np.testing.assert_allclose(read(two, variable="y"), -VALUES, atol=1e-6)
    with pytest.raises(ValueError, match="recordings are x, y"):
        read(two)


def test_the_reference_librarys_archive_and_a_foreign_data_file_load():
    write(captures=[{"core:sample_start": 0}], sha512=None)
    sigmf.fromfile("x").archive("packed.sigmf")
    np.testing.assert_allclose(read("packed"), VALUES, atol=1e-6)
    data = b"head" + stored(VALUES[:2], "cf32_le") + b"hh" + stored(VALUES[2:], "cf32_le") + b"end"
    captures = [{"core:sample_start": s, "core:header_bytes": h} for s, h in ((0, 4), (2, 2))]
    write("y", data=data, captures=captures, dataset="y.dat", trailing_bytes=3)
    np.testing.assert_allclose(read("y"), VALUES, atol=1e-6)
    np.testing.assert_allclose(
        SlotFile("y", "samples", 4, None, None).read(1, 2), VALUES[1:3], 1e-6
    )


def test_symbols_and_channels_can_be_sigmf_and_a_missing_channel_count_is_one():
    write(num_channels=None)
    np.testing.assert_allclose(
        next(SymbolFile("x.sigmf-meta", 1).blocks(99)), VALUES.reshape(-1, 1), 1e-6
    )
    np.testing.assert_allclose(
        snc.load_channel("x.sigmf-meta", shape=(-1, 2, 4)), VALUES.reshape(3, 2, 4), 1e-6
    )


@pytest.mark.parametrize(
    ("fault", "cause", "cure"),
    [
        ({"num_channels": None}, "set core:num_channels", {}),
        ({"sha512": "0" * 128}, "remove core:sha512", {"sha512": None}),
        (
            {"datatype": "sc16", "data": stored(VALUES, "ci16_le")},
            "sc16 'ci16_le'",
            {"datatype": "ci16_le"},
        ),
        ({"metadata_only": True}, "has no samples", {}),
        ({"data": stored(VALUES, "cf32_le")[:-3]}, "whole slots", {}),
    ],
)
def test_a_refusal_names_its_file_once_and_its_cure_works(fault, cause, cure):
    write(**fault)
    with pytest.raises(ValueError, match=rf"^x\.sigmf-\w+: [^/]*{cause}") as refusal:
        read("x")
    assert str(refusal.value).count("x.sigmf") == 1
    write(**cure)
    np.testing.assert_allclose(read("x"), VALUES, atol=1e-4)


@pytest.mark.parametrize("scale", [1, 2, 1e-5])
@pytest.mark.parametrize("order", [2, 4, 8, 1000])
@pytest.mark.filterwarnings("error")
def test_complex128_under_a_plain_name_is_refused_and_complex64_never(order, scale):
    turns = np.random.default_rng(0).integers(order, size=(60, 4)) / order
    exact = np.exp(2j * np.pi * turns) * scale
    for values in exact, exact.round(12), exact * np.exp(0.25j * np.pi):
        values.astype("<c8").tofile("x.bin")
        np.testing.assert_allclose(read("x.bin"), values, 1e-6)
        values.tofile("x.bin")
        with pytest.raises(ValueError, match=r"look like complex128.*\.cf64"):
            SlotFile("x.bin", "samples", 4, None, None)
        np.testing.assert_array_equal(read(Path("x.bin").rename("x.cf64")), values)


def test_the_command_scores_uhds_own_files_and_its_advice_works():
    channel, symbols = problem()
    np.save("h.npy", channel), np.save("s.npy", symbols), bank().save("bank")
    samples = snc.precode(bank(), channel, symbols, **LINK).samples.astype(complex)
    given = ["score", "--channel=h.npy", "--symbols=s.npy", "--bank=bank", "--noise-power=0.009"]
    Path("float.dat").write_bytes(stored(samples, "cf32_le"))
    Path("short.dat").write_bytes(stored(samples, "ci16_le"))
    assert ".sc16" in gr_snc(*given, "--samples=short.dat", status=1).splitlines()[-1]
    for name in "float.dat", Path("short.dat").rename("short.sc16"):
        assert "50 of 50 slots served" in gr_snc(*given, "--samples", name)
    np.savetxt("parts.csv", reference.rayleigh(np.random.default_rng(0), 50, 6).view(float))
    said = gr_snc(*given, "--samples=parts.csv", status=1)
    assert "--columns" not in said and "as complex numbers" in said


@pytest.mark.parametrize("header", ["user,antenna,re", "user,antenna,Real part", "re0,re1,re2"])
def test_real_parts_without_imaginary_ones_are_asked_about(header):
    Path("h.csv").write_text(f"{header}\n0,0,0.1\n0,1,-0.4\n")
    with pytest.raises(ValueError, match="no imaginary"):
        snc.load_channel("h.csv")
    assert snc.load_channel("h.csv", columns="real").flat[-1] == -0.4


@pytest.mark.parametrize("size", [0.7, 0.9, 1, 0.5**0.5])
def test_a_dat_file_is_raw_or_text_by_what_it_holds(size):
    symbols = size * np.array([[1 + 1j, 1 - 1j], [-1 - 1j, 1 + 1j]] * 9)
    symbols.astype("<c8").tofile("raw.dat")
    np.savetxt("text.dat", symbols, delimiter=",")
    for name in "raw.dat", "text.dat":
        np.testing.assert_allclose(next(SymbolFile(name, 2).blocks(99)), symbols, 1e-6)
