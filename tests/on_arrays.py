"""Uses all that needs no GNU Radio, and prints what asking for a block says. It writes files."""

import numpy as np
from matplotlib.figure import Figure

from gnuradio import snc

rng = np.random.default_rng(0)
scene = snc.Scene(4, [-30, 30], beam_width_deg=30)
snc.design_bank(scene).save("bank.npz")
np.save("h.npy", channel := rng.normal(size=(2, 4, 2)) @ [1, 1j])
np.save("s.npy", symbols := 1j ** rng.integers(4, size=(64, 2)))
for precoder in snc.precode, snc.precode_burst:
    out = precoder("bank.npz", "h.npy", symbols, noise_power=0.004)
    assert snc.score("bank.npz", channel, symbols, out, noise_power=0.004).margins.min() > 0.99
snc.plot_beampattern(scene, out.samples, ax=Figure().subplots())
snc.sweep(scene, values=[3], trials=20, processes=2, progress=False).save_plot("sweep.png")

sent = np.tile(np.exp(2j * np.pi * rng.random((512, 4))), (32, 1, 1))
toward = scene.steering(20)[0].conj()
echoes = np.roll(sent @ toward, 10, axis=1)[..., None] * toward
echoes *= np.exp(1j * np.arange(32))[:, None, None]
echoes += 0.1 * rng.normal(size=(*echoes.shape, 2)) @ [1, 1j]
found = snc.Radar(scene, 20e6, 2.4e9, 150).detect(sent, echoes, 1e-3, delay=0)
assert abs(found.range_m[0] - 75) < 1

try:
    snc.snc_precoder()
except ImportError as error:
    print(error)
