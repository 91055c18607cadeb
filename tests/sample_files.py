"""One small channel, and the ways in which users' programs write it."""

import h5py
import numpy as np
import scipy.io

H = np.array([[1 + 2j, -0.5 - 1j, 3], [0.25j, 4 - 1e-7j, -1 + 1j]])
TEXTS = {
    "plain": "1+2j,-0.5-1j,3\n0.25j,4-1e-7j,-1+1j\n",
    "numpy": " (1+2j) (-0.5+-1j) (3+0j)\n (0+0.25j) (4-1e-07j) (-1+1j)\n",
    "matlab": "Run 3, hall\r\n\r\n1 + 2i,-0.5 - 1i,3 + 0i\r\n,,\r\n0 + 0.25i,4 - 1e-7i,-1 + 1i\r\n",
    "spreadsheet": "re0;im0;re1;im1;re2;im2\n1;2;-0,5;-1;3;0\n0;0,25;4;-1E-07;-1;1\n",
    "octave": "# Created by Octave\n# name: H\n# type: complex matrix\n# rows: 2\n# columns: 3\n"
    " (1,2) (-0.5,-1) (3,0)\n (0,0.25) (4,-1e-07) (-1,1)\n",
    "octave_pairs": "# name: H\n (1,2) (-0.5,-1) (3,0)\n (0,0.25) (4,-1e-07) (-1,1)\n",
    "pandas": ",0,1,2\n0,(1+2j),(-0.5-1j),(3+0j)\n1,0.25j,(4-1e-07j),(-1+1j)\n",
    "units": "re0,im0,re1,im1,re2,im2\nV,V,V,V,V,V\n1,2,-0.5,-1,3,0\n0,0.25,4,-1e-7,-1,1\n",
    "sorted": "name,ant1,ant10,ant2,note\nA,1+2j,3,-0.5-1j,near\nB,0.25j,-1+1j,4-1e-7j,far\n",
    "long": "user,real,imag,antenna\n1,0,0.25,0\n1,4,-1e-7,1\n1,-1,1,2\n"
    "0,1,2,0\n0,-0.5,-1,1\n0,3,0,2\n",
}


def save_mat73(path, **arrays):
    """As MATLAB lays it out: columns first, complex numbers as records, behind a text header."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            if isinstance(values, str):
                kind, stored = "char", np.frombuffer(values.encode("utf-16-le"), "<u2")[:, None]
            else:
                kind, stored = "double", np.ascontiguousarray(np.atleast_2d(values).T)
            if stored.dtype == complex:
                stored = stored.view([("real", "f8"), ("imag", "f8")])
            file.create_dataset(name, data=stored, compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


BINARY_WRITERS = {
    "a.npy": np.save,
    "fortran.npy": lambda path, values: np.save(path, np.asfortranarray(values)),
    "a.npz": lambda path, values: np.savez_compressed(path, gains=values),
    "v5.mat": lambda path, values: scipy.io.savemat(path, {"H": values}),
    "v7.mat": lambda path, values: scipy.io.savemat(path, {"H": values}, do_compression=True),
    "v73.mat": lambda path, values: save_mat73(path, H=values),
}
