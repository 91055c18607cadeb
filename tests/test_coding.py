"""The codes, and the packets that ride on them."""

import numpy as np
import pytest
import reference
from harness import LINK_SCENE

from gnuradio import snc
from gnuradio.snc._link import coding, segments
from gnuradio.snc._link.header import Header
from gnuradio.snc._link.outbox import Outbox
from gnuradio.snc._link.policy import depth_for
from gnuradio.snc._runtime.extension import native

HALF = coding.RATES[1]


def share_lost(codec, through, rng, packets=200):
    sent = [rng.bytes(codec.size) for _ in range(packets)]
    return np.mean([codec.decode(through(codec.encode(d, i)), i) != d for i, d in enumerate(sent)])


def test_the_mother_code_is_the_standard_one():
    bits = np.random.default_rng(0).integers(2, size=80)
    taps = [[int(digit) for digit in f"{octal:07b}"] for octal in (0o171, 0o133)]
    wanted = np.transpose([np.convolve(bits, row) % 2 for row in taps]).ravel()
    code = native.BlockCode(10, True, np.arange(172), np.zeros(173), [0, 1])
    np.testing.assert_array_equal(code.encode(np.packbits(bits).tobytes(), 0), wanted)


@pytest.mark.parametrize("order", [2, 4, 8, 64])
def test_any_size_comes_back_from_anywhere_in_its_sectors(order):
    rng = np.random.default_rng(order)
    for rate in coding.RATES:
        count = int(rng.integers(256, 1200))
        codec = coding.Codec(count, order, rate)
        assert 0 <= count * np.log2(order) * rate.share - 8 * codec.size < 15
        scatter = rng.uniform(1, 8, count) * np.exp(
            0.8j * np.pi / order * rng.uniform(-1, 1, count)
        )
        for scale in (1e-9, 1e9):
            assert share_lost(codec, lambda s, by=scatter * scale: s * by, rng, 2) == 0


@pytest.mark.parametrize("rate", coding.RATES, ids=lambda rate: str(rate.share))
def test_each_rate_needs_the_depth_that_the_policy_believes(rate):
    rng, codec = np.random.default_rng(0), coding.Codec(1024, 4, rate)
    for chance, least, most in ((0.1, 0.05, 0.17), (0.004, 0, 0.02)):
        size = np.sqrt(2 * depth_for(rate, codec.size, chance))
        noisy = lambda s, size=size: s * size + reference.rayleigh(rng, 1024)  # noqa: E731
        assert least <= share_lost(codec, noisy, rng, 600) <= most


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
        clean = snc.precode(bank, channel, symbols, snr_db=-1).samples @ channel[0]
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


@pytest.mark.parametrize("seed", range(6))
def test_messages_arrive_whole_whatever_is_lost_and_however_the_rate_changes(seed):
    rng, burst = np.random.default_rng(seed), snc.BurstFormat(payload_length=256, coding="auto")
    messages = [rng.bytes(int(size)) for size in rng.geometric(rng.choice([0.2, 0.01]), 60)]
    sender, reassembler, sizes = (
        segments.Sender(Outbox()),
        segments.Reassembler(),
        segments.capacities(burst),
    )
    encoder, decoder = segments.Encoder(burst, 3), segments.Decoder(burst, 1)
    sender._position = reassembler._next_wanted = 2**32 - 200  # Positions and bursts both wrap.
    for message in messages:
        sender.outbox.queue(message)
    arrived, reports, number = [b""], [], 65500
    while not sender.finished:
        number, rate = number + 1, int(rng.integers(len(sizes)))
        if sender.waiting:
            symbols = encoder.encode(sender.packet_for(number, sizes[rate]), number, 1, rate)
            header = Header(3, number % 65536, b"\1\1", bytes([0, rate]))
            if rng.random() < 0.7:
                for chunk in reassembler.take(decoder.decode(symbols, header), header.burst):
                    arrived[-1:] = [arrived[-1] + chunk.data, *[b""] * chunk.last]
        reports.append((number, reassembler.acknowledgement(number % 65536)["decoded"]))
        deaf = seed % 2 and number % 200 < 60  # for longer than a report remembers
        if len(reports) > 4 and (report := reports.pop(0)) and rng.random() < 0.8 and not deaf:
            sender.acknowledge(*report)
    assert arrived == [*messages, b""] and sender.resent > 0


def test_a_receiver_that_joins_late_is_told_of_the_gap():
    sender = segments.Sender(Outbox())
    sender.outbox.queue(bytes(range(30)))
    sender.packet_for(0, 10)
    sender.acknowledge(0, 1)
    gap, chunk = segments.Reassembler().take(sender.packet_for(1, 100), 1)
    assert gap is None and chunk.data == bytes(range(10, 30)) and chunk.last
