"""The codes."""

import itertools

import numpy as np
import pytest
import reference
from harness import LINK_SCENE

from gnuradio import snc
from gnuradio.snc._link.air import coding
from gnuradio.snc._link.air.coding import CodeTables
from gnuradio.snc._link.air.header import Header
from gnuradio.snc._link.air.modes import modes_for
from gnuradio.snc._link.transmit.policy import depth_for
from gnuradio.snc._link.transport import packets
from gnuradio.snc._link.transport.retransmission import Packet, Segment
from gnuradio.snc._runtime.extension import native

HALF = coding.RATES[1]


def share_lost(codec, through, rng, count=200):
    sent = [rng.bytes(codec.size) for _ in range(count)]
    return np.mean([codec.decode(through(codec.encode(d, i)), i) != d for i, d in enumerate(sent)])


def test_the_mother_code_is_the_standard_one():
    bits = np.random.default_rng(0).integers(2, size=80)
    taps = [[int(digit) for digit in f"{octal:07b}"] for octal in (0o171, 0o133)]
    wanted = np.transpose([np.convolve(bits, row) % 2 for row in taps]).ravel()
    code = native.BlockCode(CodeTables(10, True, np.arange(172), np.zeros(173), [0, 1]))
    np.testing.assert_array_equal(code.encode(np.packbits(bits).tobytes(), 0), wanted)


@pytest.mark.parametrize("order", [2, 4, 8, 16, 32, 64])
def test_any_rate_decodes_what_a_slicer_would_on_any_scale_and_nearly_all_in_noise(order):
    rng, lost_in_noise = np.random.default_rng(order), 0
    for mode, scale in itertools.product(modes_for(order), (1e-20, 1e-3, 1, 1e20)):
        count = int(rng.integers(256, 1200))
        codec = coding.Codec(count, order, mode.rate)
        assert 0 <= count * np.log2(order) * mode.rate.share - 8 * codec.size < 15
        turns = np.exp(1j * np.pi / order * rng.uniform(-0.999, 0.999, count))
        clusters = rng.choice([1, 1, 4], count)  # as a precoder leaves them
        for spread in (1, clusters, clusters * turns, 10 ** rng.uniform(-3, 3, count) * turns):
            assert share_lost(codec, lambda s, by=spread * scale: s * by, rng, 2) == 0
        # The noise of a depth at which the policy expects to lose a packet in ten thousand.
        noise = np.sin(np.pi / order) / np.sqrt(depth_for(mode, codec.size, 1e-4))
        noise = noise * reference.rayleigh(rng, count)
        for spread in (1, clusters):
            noisy = lambda s, by=spread, n=noise, scale=scale: (s * by + n) * scale  # noqa: E731
            lost_in_noise += share_lost(codec, noisy, rng, 1)
    assert lost_in_noise <= 1


def test_the_decoder_finds_the_likeliest_of_all_bytes():
    rng, code = (
        np.random.default_rng(0),
        native.BlockCode(CodeTables(1, True, np.arange(28), np.zeros(29), [-1, 1])),
    )
    words = np.array([code.encode(bytes([byte]), 0).real for byte in range(256)])
    for _ in range(300):
        soft = rng.choice([-1, 1], 28) * rng.uniform(1, 5, 28) * (rng.random(28) < 0.9)
        fits = words @ soft
        assert fits[code.decode(soft, 0)[0]] > fits.max() - 0.3  # for the rounding to levels
    for junk in (0, np.nan, np.inf, 3e38):
        assert len(code.decode(np.full(28, junk), 0)) == 1


@pytest.mark.parametrize("mode", modes_for("auto"), ids=lambda m: f"{m.order}-{m.rate.share}")
def test_each_mode_needs_the_depth_that_the_policy_believes(mode):
    rng, codec = np.random.default_rng(0), coding.Codec(1024, mode.order, mode.rate)
    for chance, least, most in ((0.1, 0.05, 0.17), (0.004, 0, 0.02)):
        size = np.sqrt(depth_for(mode, codec.size, chance)) / np.sin(np.pi / mode.order)
        noisy = lambda s, size=size: s * size + reference.rayleigh(rng, 1024)  # noqa: E731
        assert least <= share_lost(codec, noisy, rng, 600) <= most


def test_a_fine_psk_is_read_through_a_slow_error_of_phase():
    burst, rng = snc.BurstFormat(psk_order="auto", coding="auto"), np.random.default_rng(0)
    packet, finest = Packet(0, [Segment(0, 99, rng.bytes(99), False)]), 15
    symbols = packets.Encoder(burst).encode(packet, 1, 2, 0, finest)
    # In half sectors: where the precoder has put each symbol, and the oscillator's drift.
    angles = rng.uniform(-0.6, 0.6, len(symbols)) + np.linspace(0.8, 0.1, len(symbols))
    heard, header = symbols * np.exp(1j * np.pi / 64 * angles), Header(1, 2, b"\1\1", b"\x0f\0")
    assert (angles > 1).sum() > 100 and packets.Decoder(burst, 0).decode(heard, header) == packet


def test_interleaving_spreads_a_gap():
    gap = np.r_[np.ones(900), np.zeros(200), np.ones(948)]
    assert (
        share_lost(coding.Codec(2048, 4, HALF), lambda s: s * gap, np.random.default_rng(0), 20)
        == 0
    )


@pytest.mark.parametrize("snr_db", [12, 35])
def test_soft_values_suit_precoded_symbols(snr_db):
    """Against hard decisions, and against exact likelihoods from the true clusters.

    At 35 dB some clusters lie twenty times as far out as the threshold.
    """
    rng, bank, codec = (
        np.random.default_rng(1),
        snc.design_bank(LINK_SCENE),
        coding.Codec(1024, 4, HALF),
    )
    lost = np.zeros(3)
    for _ in range(300):
        channel, data = reference.rayleigh(rng, 2, 4) * 10 ** (snr_db / 20), rng.bytes(codec.size)
        own = codec.encode(data)
        symbols = np.column_stack([own, reference.psk(rng, 4, 1024)])
        clean = snc.precode(bank, channel, symbols, snr_db=-1, noise_power=1).samples @ channel[0]
        heard = clean + reference.rayleigh(rng, 1024)
        clusters = clean[np.unique(np.round(np.angle(symbols), 2), axis=0, return_index=True)[1]]
        fits = np.exp(-(abs(heard[:, None] - clusters) ** 2)) + 1e-30
        exact = sum(
            unit * np.log(fits[:, part > 0].sum(axis=1) / fits[:, part < 0].sum(axis=1))
            for unit, part in ((1, clusters.real), (1j, clusters.imag))
        )
        hard = np.sign(heard.real) + 1j * np.sign(heard.imag)
        lost += [codec.decode(values) != data for values in (heard, exact, hard)]
    ours, best, hard = lost
    assert hard > 20 and ours < hard / 3 and ours < 1.5 * best + 8


def test_a_header_holds_a_rate_for_any_number_of_users():
    for users in (1, 2, 5):
        header = Header(7, 65535, bytes(range(users)), bytes([5, 0, 3, 1, 4][:users]))
        assert Header.unpack(header.pack(), users) == header
        assert Header.unpack(b"\1" + header.pack()[1:], users) is None
