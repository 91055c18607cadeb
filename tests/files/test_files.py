import os
import runpy
import subprocess
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import yaml
from harness import ROOT, bank
from sample_files import BINARY_WRITERS, TEXTS, H, save_mat73

from gnuradio import snc


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(form, encoding):
    Path("h.csv").write_bytes(TEXTS[form].encode(encoding))
    np.testing.assert_array_equal(snc.load_channel("h.csv"), H)


@pytest.mark.parametrize(
    "options", [{}, {"delimiter": ","}, {"delimiter": "\t", "header": "H, run 2"}]
)
def test_what_numpy_itself_writes(options):
    np.savetxt("h.txt", H, **options)
    np.testing.assert_array_equal(snc.load_channel("h.txt"), H)


@pytest.mark.parametrize("name", BINARY_WRITERS)
def test_binary_forms(name):
    BINARY_WRITERS[name](name, H)
    np.testing.assert_array_equal(snc.load_channel(name), H)


def test_raw_samples_need_their_shape():
    H.astype(np.complex64).tofile("h.raw")
    np.testing.assert_allclose(snc.load_channel("h.raw", shape=(2, -1)), H, rtol=1e-7)
    for shape, cause in ((None, "shape="), ((4, -1), "do not fit")):
        with pytest.raises(ValueError, match=cause):
            snc.load_channel("h.raw", shape=shape)


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
def test_matlab_snapshots_may_be_stacked_last(name):
    many = H * np.arange(1, 201)[:, None, None]
    BINARY_WRITERS[name](name, many.transpose(1, 2, 0))
    np.testing.assert_array_equal(snc.load_channel(name), many)
    BINARY_WRITERS[name](name, many[:5].transpose(1, 2, 0))
    with pytest.raises(ValueError, match="axes="):
        snc.load_channel(name)
    np.testing.assert_array_equal(snc.load_channel(name, axes="UNT"), many[:5])


def test_an_ambiguous_file_names_the_option_that_settles_it():
    np.savez("two.npz", a=H, b=2 * H)
    np.save("turned.npy", H.T)
    np.savetxt("pairs.csv", H.view(float), delimiter=",")
    for name, option, value in (
        ("two.npz", "variable", "a"),
        ("turned.npy", "axes", "NU"),
        ("pairs.csv", "columns", "pairs"),
    ):
        with pytest.raises(ValueError, match=f"{option}="):
            snc.load_channel(name)
        np.testing.assert_array_equal(snc.load_channel(name, **{option: value}), H)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXTS["plain"].replace("-0.5", "-0.x"), "line 1: '-0.x-1j' is not a number"),
        (TEXTS["plain"].replace(",-1+1j", ""), "line 2 has 2 values"),
        (TEXTS["plain"].replace("3", "nan"), "NaN"),
        ("mag0,phase0,mag1,phase1\n1,2,3,4\n", "magnitude"),
        ("re0,im0,re1\n1,2,3\n", "do not pair up"),
        ("1.234,5;2,5;3\n", "not a number"),
        ("re,im\n(0.5),1\n", r"'\(0.5\)' is not a number"),
        ("re,im\n#DIV/0!,1\n2,3\n", "line 2: '#DIV/0!'"),
        ("n/a\n1\n2\n", "line 1: 'n/a'"),
        ("re0,im0,re1,im1\n1,2,3,\n", "names 4 columns"),
        ("run,ant0,ant1\n2.4e9,1+2j,3j\n", "column 'run'"),
        ("1,2\n1+2j,3j\n", "first row may be a numbering"),
        ("0,1+2j,3j\n1,2j,1j\n", "first column may be a numbering"),
        ("A title\n", "no table"),
        ("", "empty"),
    ],
)
def test_damaged_text_is_refused(text, cause):
    Path("h.csv").write_text(text)
    with pytest.raises(ValueError, match=f"^h.csv: .*{cause}"):
        snc.load_channel("h.csv")


@pytest.mark.parametrize(
    "text",
    [
        "Run A, hall\n0,1\n(1+0j),(2+0j)\n",
        "Run A, hall, indoor\n,0,1\n0,(1+0j),(2+0j)\n",
        "Angle sweep, hall\nh0,h1\n1,2\n",
        "angle,h0,h1\n[deg],V,V\n30,1,2\n",
        "ant10,ant2\nV,V\n2,1\n",
    ],
)
def test_a_title_or_units_as_wide_as_the_table_do_not_hide_its_header(text):
    Path("h.csv").write_text(text)
    assert snc.load_channel("h.csv").tolist() == [[1, 2]]


def test_octaves_text_holds_variables():
    Path("h.mat").write_text(
        "# Created by Octave\n# name: a\n# type: complex matrix\n# rows: 1\n# columns: 2\n"
        " (1,2) (3,4)\n"
        "\n\n# name: n\n# type: scalar\n3\n"
        "\n\n# name: b\n# type: matrix\n# ndims: 3\n 1 2 2\n 1\n 2\n 3\n 4\n"
    )
    with pytest.raises(ValueError, match=r"a \(1, 2\), b \(1, 2, 2\).*variable="):
        snc.load_channel("h.mat")
    assert snc.load_channel("h.mat", variable="a").tolist() == [[1 + 2j, 3 + 4j]]
    assert snc.load_channel("h.mat", variable="b", axes="UNT").tolist() == [[[1, 2]], [[3, 4]]]


def test_nothing_is_unpickled():
    class Trap:
        def __reduce__(self):
            return os.mkdir, ("sprung",)

    np.save("h.npy", np.array([Trap(), Trap()]))
    with pytest.raises(ValueError, match="pickled"):
        snc.load_channel("h.npy")
    assert not Path("sprung").exists()


def test_a_matlab_struct_is_named():
    scipy.io.savemat("h.mat", {"run": {"H": H}})
    with pytest.raises(ValueError, match=r"run \(struct\).*'-struct'"):
        snc.load_channel("h.mat")


def test_a_file_that_crashes_scipy_is_refused():
    scipy.io.savemat("h.mat", {"H": H})
    data = bytearray(Path("h.mat").read_bytes())
    data[176] = 0  # the type of the real parts, which SciPy looks up unchecked
    Path("h.mat").write_bytes(data)
    with pytest.raises(ValueError, match=r"^h\.mat: .*corrupt"):
        snc.load_channel("h.mat")


@pytest.mark.parametrize("name", ["huge.npy", "huge.npz", "huge.mat"])
def test_a_small_file_that_declares_a_huge_array_is_refused(name):
    with open("huge.npy", "wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**9, 3, 10)}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile("huge.npz", "w") as archive:
        archive.write("huge.npy")
    save_mat73("huge.mat")
    with h5py.File("huge.mat", "r+") as file:
        file.create_dataset("H", (10, 3, 10**9), float, chunks=True)
        file["H"].attrs["MATLAB_class"] = np.bytes_("double")
    with pytest.raises(ValueError, match=f"^{name}: .*limit"):
        snc.load_channel(name)


@pytest.mark.parametrize(("name", "size"), [("h.raw", 2**30 + 8), ("h.csv", 2**26 + 1)])
def test_a_file_past_the_limit_is_refused(name, size):
    Path(name).write_text("1")
    os.truncate(name, size)
    with pytest.raises(ValueError, match="the limit is"):
        snc.load_channel(name, shape=(-1, 2, 3))


def test_a_pipe_is_refused_rather_than_waited_for():
    os.mkfifo("pipe")
    for load in (snc.load_channel, snc.load_bank, snc.load_calibration):
        with pytest.raises(ValueError, match="not a regular file"):
            load("pipe")


def test_patterns():
    lit = abs(np.arange(-90, 91) - 20) <= 10
    np.save("mask.npy", lit)
    scipy.io.savemat("mask.mat", {"lit": lit})
    np.savetxt("column.csv", lit)
    Path("by_angle.csv").write_text("angle;power\n9,5;0\n10;1\n30;1\n30,5;0\n")
    for name in ("mask.npy", "mask.mat", "column.csv", "by_angle.csv"):
        assert snc.Scene(desired_pattern=name).desired_pattern == tuple(lit)
    Path("db.csv").write_text("-3\n0\n-3\n")
    with pytest.raises(ValueError, match="linear powers"):
        snc.load_pattern("db.csv")


def test_steering_tables():
    angles, line = np.arange(-60, 61, 2), snc.Scene(3, [0])
    table = line.steering(angles)
    expected = line.replace(steering_table=table, steering_angles_deg=angles)
    save_mat73("table.mat", A=table, angles_deg=angles)
    rows = np.column_stack([angles, table.view(float)])
    np.savetxt("table.csv", rows, delimiter=",", header="angle,re0,im0,re1,im1,re2,im2")
    np.savez("turned.npz", A=table.T, angles_deg=angles)
    for given in ("table.mat", "table.csv", snc.load_steering_table("turned.npz", axes="NA")):
        assert line.replace(steering_table=given) == expected
    with pytest.raises(ValueError, match="axes="):
        line.replace(steering_table="turned.npz")


def test_a_bank_that_matlab_saved_again_as_7_3_opens():
    bank("sinr").save("bank.mat")
    stored = {k: v for k, v in scipy.io.loadmat("bank.mat").items() if not k.startswith("_")}
    save_mat73(
        "again.mat", **{k: v.item() if v.dtype.kind == "U" else v for k, v in stored.items()}
    )
    np.testing.assert_array_equal(snc.load_bank("again.mat").waveforms, bank("sinr").waveforms)


def test_grc_passes_file_options_on(examples):
    np.savez("two.npz", good=np.hanning(181), other=np.ones(181))
    np.savez("channels.npz", a=np.zeros((2, 4)), b=np.ones((2, 4)))
    flowgraph = yaml.safe_load((ROOT / "examples/precoder_headless.grc").read_text())
    changes = {
        "snc_scene": {"desired_pattern": "two.npz", "pattern_options": "dict(variable='good')"},
        "snc_simulated_array": {"channel": "channels.npz", "channel_options": "dict(variable='b')"},
    }
    for block in flowgraph["blocks"]:
        block["parameters"] |= changes.get(block["id"], {})
    Path("changed.grc").write_text(yaml.safe_dump(flowgraph))
    subprocess.run(["grcc", "changed.grc"], check=True)
    graph = runpy.run_path("precoder_headless.py")["precoder_headless"]()
    assert graph.scene.desired_pattern == tuple(np.hanning(181))
    assert (graph.array.channel_at(0) == 1).all()
