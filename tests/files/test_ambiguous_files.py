"""A file is read only as far as it is understood; the rest is refused with an option that works."""

import json
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from harness import gr_snc
from sample_files import BINARY_WRITERS, H, save_mat73

from gnuradio import snc

GRID = np.arange(-90, 91)
POLAR = np.stack([abs(H), np.angle(H, deg=True)], axis=-1).reshape(2, -1)


def beam(degrees):
    """Off centre, so that a mirrored or shifted reading shows."""
    return 100 * np.maximum(np.cos(np.radians(degrees - 20)), 0) ** 8 + 2


def table(header, *columns, delimiter=","):
    np.savetxt("t.txt", np.column_stack(columns), delimiter=delimiter, header=header, comments="")
    return "t.txt"


def cured(load, path, **options):
    """Without any one of the options, the file is refused with that option's name."""
    for name in options:
        with pytest.raises(ValueError, match=f"{name}=, --"):
            load(path, **{key: value for key, value in options.items() if key != name})
    return load(path, **options)


@pytest.mark.parametrize(
    "header",
    [
        "Theta [Grad],P",
        "Theta (grados),P",
        "Angle of radiation (deg),P",
        "Radiation angle,Broadband power",
        "Winkel [°],Leistung [mW]",
        "Attenuator at 10 dB\nazimuth,Gain [linear]",
        "x,y",
        "",
    ],
)
def test_degrees_and_linear_powers_need_no_option(header):
    np.testing.assert_allclose(snc.load_pattern(table(header, GRID, beam(GRID))), beam(GRID))


@pytest.mark.parametrize(
    "header", ["Phi [rad],P", "AngleRadians,P", "theta_rad,P", "Angle,Power\nrad,W", "x (rad),y"]
)
def test_stated_radians_are_converted(header):
    found = snc.load_pattern(table(header, np.radians(GRID).round(4), beam(GRID)))
    np.testing.assert_allclose(found, beam(GRID), rtol=1e-3)


@pytest.mark.parametrize(
    ("header", "scale", "unit"),
    [
        ("angle,P", np.pi / 180, "rad"),
        ("", np.pi / 180, "rad"),
        ("Rad. angle,P", 1, "deg"),
        ("angle [stopnie],P", 1, "deg"),
    ],
)
def test_an_unclear_unit_of_angles_is_asked_for(header, scale, unit):
    found = cured(snc.load_pattern, table(header, GRID * scale, beam(GRID)), angle_unit=unit)
    np.testing.assert_allclose(found, beam(GRID))


@pytest.mark.parametrize(("first", "last", "broadside"), [(0, 360, 0), (0, 359, 90), (0, 180, 90)])
def test_angles_that_do_not_centre_on_zero_need_their_broadside(first, last, broadside):
    angles, line = np.arange(first, last + 1), snc.Scene(2, [0])
    path = table("azimuth,power", angles, beam(angles - broadside))
    np.testing.assert_allclose(cured(snc.load_pattern, path, broadside_deg=broadside), beam(GRID))
    path = table("angle,re0,im0,re1,im1", angles, line.steering(angles - broadside).view(float))
    vectors, found = cured(snc.load_steering_table, path, broadside_deg=broadside)
    np.testing.assert_array_equal(found, GRID)
    np.testing.assert_allclose(vectors, line.steering(GRID), atol=1e-12)


def test_angles_in_another_variable_are_not_ignored():
    angles = np.arange(360.0)
    scipy.io.savemat("p.mat", {"theta": angles, "P": beam(angles)})
    found = cured(snc.load_pattern, "p.mat", variable="P", broadside_deg=0)
    np.testing.assert_allclose(found, beam(GRID))
    np.savez("even.npz", theta=GRID[::5], P=beam(GRID[::5]))
    np.testing.assert_array_equal(snc.load_pattern("even.npz", variable="P"), beam(GRID[::5]))


@pytest.mark.parametrize(
    ("header", "offset_db"),
    [
        ("Angle,Gain\ndeg,dBi", 0),
        ("Winkel,Pegel\n°,dBm", 0),
        ('"Theta [deg]","dB(GainTotal) []"', 0),
        ("theta,RealizedGaindBi", 0),
        ("theta,GAIN_DB", 0),
        ("theta,Gain (decibels)", 0),
        ("theta,10*log10(P)", 0),
        ("theta,level [Np]", 0),
        ("# All gains in dBd\ntheta,gain", 0),
        ("theta,gain", -20),
        ("", -20),
    ],
)
def test_db_is_never_read_as_linear(header, offset_db):
    path = table(header, GRID, 10 * np.log10(beam(GRID)) + offset_db)
    found = cured(snc.load_pattern, path, db=True)
    np.testing.assert_allclose(found, beam(GRID) * 10 ** (offset_db / 10))


def test_a_field_strength_is_not_taken_for_a_power():
    path = table("theta,Abs(E) [V/m]", GRID, beam(GRID))
    np.testing.assert_allclose(cured(snc.load_pattern, path, db=False), beam(GRID))


@pytest.mark.parametrize("unit", ["db", "DB", "dB", "dBm"])
def test_a_channel_in_db(unit):
    Path("h.csv").write_text(f"ant0 [{unit}],ant1 [{unit}]\n-20,-40\n")
    np.testing.assert_allclose(cured(snc.load_channel, "h.csv", db=True), [[0.1, 0.01]])
    np.savez("h.npz", **{f"H_{unit}": [[-20, -40]]})
    np.testing.assert_allclose(cured(snc.load_channel, "h.npz", db=True), [[0.1, 0.01]])


@pytest.mark.parametrize(
    ("header", "delimiter", "variable"),
    [
        (
            "Phi   [deg.]  Freq [GHz]  Theta [deg.]  Abs(Gain)[dBi   ]  Abs(Phi  )[dBi   ]\n"
            + "-" * 70,
            "   ",
            "gain",
        ),
        (
            '"Phi [deg]","Freq [GHz]","Theta [deg]","dB(GainTotal) []","dB(GainPhi) []"',
            ",",
            "GainTotal",
        ),
    ],
)
def test_a_simulators_cut_loads(header, delimiter, variable):
    angles = np.arange(-180, 181)
    columns = 0 * angles, 0 * angles + 2.4, angles, 10 * np.log10(beam(angles)), 0 * angles - 30
    path = table(header, *columns, delimiter=delimiter)
    found = cured(snc.load_pattern, path, variable=variable, db=True)
    np.testing.assert_allclose(found, beam(GRID))
    with pytest.raises(ValueError, match=r"Phi.* and Theta.* both vary"):
        snc.load_pattern(table(header, angles % 2, *columns[1:], delimiter=delimiter))


def header_of(first, second):
    return ",".join(name.format(n) for n in (1, 2, 3) for name in (first, second))


@pytest.mark.parametrize(
    "header",
    [
        header_of("h{}_r", "h{}_i"),
        header_of("x{}", "y{}"),
        header_of("ant{}", "ant{}"),
        "Var1,Var2,Var3,Var4,Var5,Var6",
        "A,B,C,D,E,F",
    ],
)
def test_an_unknown_header_does_not_make_pairs_real(header):
    found = cured(snc.load_channel, table(header, H.view(float)), columns="pairs")
    np.testing.assert_array_equal(found, H)


@pytest.mark.parametrize(
    "names", [("HRe{}", "HIm{}"), ("realpart{}", "imagpart{}"), ("I{}", "Q{}")]
)
def test_parts_that_the_header_names_pair_up(names):
    np.testing.assert_array_equal(snc.load_channel(table(header_of(*names), H.view(float))), H)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (("abs{}", "arg{}"), {"angle_unit": "deg"}),
        (("Amplitude{}", "Angle{}"), {"angle_unit": "deg"}),
        (("abs(E{})", "ang_deg(E{})"), {}),
        (("gain", "angle [deg]"), {}),
    ],
)
def test_magnitude_and_phase(names, options):
    found = cured(snc.load_channel, table(header_of(*names), POLAR), columns="polar", **options)
    np.testing.assert_allclose(found, H, atol=1e-12)


def test_a_steering_table_in_db_and_radians():
    parts = np.stack([20 * np.log10(abs(H)), np.angle(H)], axis=-1).reshape(2, -1)
    path = table("theta," + header_of("dB(E{})", "arg(E{})"), [-30, 30], parts)
    vectors, angles = snc.load_steering_table(path, columns="polar", db=True, angle_unit="rad")
    np.testing.assert_allclose(vectors, H, atol=1e-12)
    assert angles.tolist() == [-30, 30]


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
@pytest.mark.parametrize("shape", [(100, 8, 16), (100, 16, 16), (200, 16, 16), (200, 2, 64)])
def test_a_matlab_stack_of_antennas_by_users(name, shape):
    channels = np.random.default_rng(0).normal(size=shape) * (1 + 1j)
    BINARY_WRITERS[name](name, channels.T)
    with pytest.raises(ValueError, match=r"NUT.*axes="):
        snc.load_channel(name)
    np.testing.assert_array_equal(snc.load_channel(name, axes="NUT"), channels)


def test_a_wideband_array_loads_at_one_tone():
    wide = H * np.arange(1, 16).reshape(3, 5, 1, 1)
    np.save("w.npy", wide)
    np.testing.assert_array_equal(cured(snc.load_channel, "w.npy", axes="TFUN", tone=4), wide[:, 4])
    scipy.io.savemat("w.mat", {"H": wide[0].T})
    np.testing.assert_array_equal(snc.load_channel("w.mat", axes="NUF", tone=2), wide[0, 2])
    with pytest.raises(ValueError, match="tone must be between 0 and 4"):
        snc.load_channel("w.npy", axes="TFUN", tone=5)


def test_too_many_users_are_called_that():
    np.save("l.npy", np.ones((9, 200, 4)))
    with pytest.raises(ValueError, match="200 users are too many"):
        snc.load_channel("l.npy", axes="TUN")


def test_a_matlab_object_or_workspace_beside_the_array():
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    def unnamed_bytes(count):
        shape = element(5, struct.pack("<2i", 1, count))
        return matrix(9, shape, element(1, b""), element(2, bytes(count)))

    names = (element(1, text) for text in (b"note", b"MCOS", b"string"))
    string = matrix(17, *names, unnamed_bytes(24))
    scipy.io.savemat("h.mat", {"H": H}, do_compression=True)
    whole = Path("h.mat").read_bytes()
    Path("h.mat").write_bytes(whole[:128] + string + whole[128:] + string + unnamed_bytes(64))
    np.testing.assert_array_equal(snc.load_channel("h.mat"), H)
    Path("h.mat").write_bytes(whole[:128] + unnamed_bytes(64))
    with pytest.raises(ValueError, match="no array of numbers"):
        snc.load_pattern("h.mat")
    save_mat73("new.mat", H=H, note=np.ones(6))
    with h5py.File("new.mat", "r+") as file:
        file["note"].attrs["MATLAB_class"] = np.bytes_("string")
    np.testing.assert_array_equal(snc.load_channel("new.mat"), H)


def test_octaves_ranges_diagonals_and_structs():
    """Laid out as Octave 7.3 saves them."""
    sections = {
        "angles_deg": "double_range\n# base, limit, increment\n-30 30 60",
        "s": "scalar struct\n# ndims: 2\n 1 1\n# length: 2",
        "member": "matrix\n# rows: 1\n# columns: 2\n 1 2",
        "cells": "cell\n# rows: 1\n# columns: 1",
        "<cell-element>": "matrix\n# rows: 1\n# columns: 2\n 3 4",
        "D": "complex diagonal matrix\n# rows: 2\n# columns: 3\n(1,2)\n(3,0)",
        "A": "matrix\n# rows: 2\n# columns: 2\n 5 6\n 7 8",
    }
    text = "".join(f"# name: {name}\n# type: {rest}\n\n\n" for name, rest in sections.items())
    Path("h.mat").write_text("# Created by Octave\n" + text)
    vectors, angles = snc.load_steering_table("h.mat")
    assert vectors.tolist() == [[5, 6], [7, 8]] and angles.tolist() == [-30, 30]
    assert snc.load_channel("h.mat", variable="D").tolist() == [[1 + 2j, 0, 0], [0, 3, 0]]


@pytest.mark.parametrize("options", [{}, {"shape": (1, -1)}])
def test_formats_that_are_not_read_are_named(options):
    with scipy.io.netcdf_file("classic", "w") as file:
        file.createDimension("n", 4)
        file.createVariable("h", "d", ("n",))[:] = 1
    with h5py.File("h.nc", "w") as file:
        file["h"] = H
    Path("object").write_text(json.dumps({"re": H.real.tolist()}))
    Path("list.txt").write_text(json.dumps(H.real.tolist(), indent=1))
    Path("a.pln").write_bytes(b"NAME x\r\nGAIN 9 dBi\r\nHORIZONTAL 2\r\n0 0\r\n180 20\r\n")
    names = {"classic": "NetCDF", "h.nc": "NetCDF-4", "object": "JSON", "list.txt": "JSON"}
    for path, name in (names | {"a.pln": "MSI"}).items():
        with pytest.raises(ValueError, match=f"{name}.* is not read"):
            snc.load_pattern(path, **options)


def test_text_with_a_shape_is_not_read_as_raw_samples():
    Path("h.dat").write_text("1j 2j 3j 4j 5 6\n")
    assert snc.load_channel("h.dat", shape=(2, -1)).tolist() == [[1j, 2j, 3j], [4j, 5, 6]]


def test_the_command_takes_every_cure():
    symbols, angles = 1j ** np.arange(18).reshape(9, 2), np.arange(360)
    scipy.io.savemat("both.mat", {"H": np.stack([0 * H, H])[None], "S": symbols})
    pattern = table("azimuth,dBi", np.radians(angles), 10 * np.log10(beam(angles)))
    command = f"precode --channel both.mat --variable H --axes TFUN --tone 1 --pattern {pattern} "
    command += "--db --angle-unit rad --broadside 0 --noise-power 0.001 -o out --symbols both.mat"
    assert "--symbols-variable" in gr_snc(*command.split(), status=1)
    gr_snc(*command.split(), "--symbols-variable", "S")
    bank = snc.design_bank(snc.Scene(3, [], desired_pattern=beam(GRID)))
    expected = snc.precode(bank, H, symbols, noise_power=0.001).samples
    samples = np.fromfile("out.sigmf-data", np.complex64).reshape(9, 3)
    np.testing.assert_allclose(bank.scene.cost(samples), bank.scene.cost(expected), rtol=1e-3)
