from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from gnuradio import snc

H = np.array([[1 + 2j, -0.5 - 1j, 3], [0.25j, 4 - 1e-7j, -1 + 1j]])
TEXTS = [
    "1+2j,-0.5-1j,3\n0.25j,4-1e-7j,-1+1j\n",
    " (1+2j) (-0.5+-1j) (3+0j)\n (0+0.25j) (4-1e-07j) (-1+1j)\n",
    "Run 3, hall\r\n\r\n1 + 2i,-0.5 - 1i,3 + 0i\r\n,,\r\n0 + 0.25i,4 - 1e-7i,-1 + 1i\r\n",
    "re0;im0;re1;im1;re2;im2\n1;2;-0,5;-1;3;0\n0;0,25;4;-1E-07;-1;1\n",
    "# name: H\n (1,2) (-0.5,-1) (3,0)\n (0,0.25) (4,-1e-07) (-1,1)\n",
    ",0,1,2\n0,(1+2j),(-0.5-1j),(3+0j)\n1,0.25j,(4-1e-07j),(-1+1j)\n",
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", TEXTS)
def test_text_forms(text, encoding):
    Path("h.csv").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(snc.load_channel("h.csv"), H)


def test_binary_forms():
    np.save("h.npy", H)
    np.savez("h.npz", gains=H)
    scipy.io.savemat("h.mat", {"H": H})
    H.astype(np.complex64).tofile("h.raw")
    with h5py.File("h73.mat", "w", userblock_size=512) as file:
        file["H"] = np.ascontiguousarray(H.T).view([("real", "f8"), ("imag", "f8")])
    with open("h73.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for name in ("h.npy", "h.npz", "h.mat", "h73.mat"):
        np.testing.assert_array_equal(snc.load_channel(name), H)
    np.testing.assert_allclose(snc.load_channel("h.raw", shape=(2, -1)), H, rtol=1e-7)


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


def test_a_small_file_that_declares_a_huge_array_is_refused():
    with open("huge.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c16", "fortran_order": False, "shape": (10**9, 3, 10)}
        )
    with pytest.raises(ValueError, match="limit"):
        snc.load_channel("huge.npy")


def test_a_damaged_first_row_is_not_taken_for_a_title():
    Path("h.csv").write_text(TEXTS[0].replace("-0.5", "-0.x"))
    with pytest.raises(ValueError, match="line 1"):
        snc.load_channel("h.csv")
