"""The C++ blocks' Python arguments, types and documentation."""

import math
from typing import Any

import numpy as np

import pmt

from .._bank import Bank, as_bank, design_quietly
from .._calibration import Calibration, as_calibration
from .._files.loaders import as_channel
from .._flowgraph.extension import native_blocks
from .._flowgraph.messages import csi_message, make_dict
from .._flowgraph.values import message_of
from .._options import PrecoderOptions
from .._runtime import arguments as args
from .._scene import Scene, fields_of


class _LinkSetters:
    _set_csi: Any
    _set_snr_db: Any
    _set_noise_power: Any
    _set_max_phase_deg: Any

    def set_channel(self, channel: Any, offset: int | None = None, **fields: Any) -> None:
        """Acts as the `csi` port does. `channel` is a (U, N) array, a file or a message. `offset`
        and the other `fields` are those of `csi_message`, and replace a message's own."""
        if isinstance(channel, pmt.pmt_base):
            self._set_csi(native_blocks.with_csi_fields(channel, csi_message(0, offset, **fields)))
        else:
            self._set_csi(csi_message(as_channel(channel), offset, **fields))

    def set_snr_db(self, snr_db: args.PerUser) -> None:
        """Sets `snr_db` for the threshold, as one value or one for each user."""
        self._set_snr_db(args.reals("snr_db", snr_db))

    def set_noise_power(self, noise_power: args.PerUser) -> None:
        """Sets `noise_power`, in the units of |H x|^2, as one value or one for each user."""
        self._set_noise_power(args.reals("noise_power", noise_power))

    def set_max_phase_deg(self, max_phase_deg: args.PerUser | None) -> None:
        """Sets `max_phase_deg`, for all users or for each. None gives the whole sector."""
        self._set_max_phase_deg(args.reals_if_given("max_phase_deg", max_phase_deg))


class snc_precoder(native_blocks.Precoder, _LinkSetters):
    """Precodes U streams of PSK symbols into N antenna streams of constant modulus.

    It needs a bank, on port `bank`, and a channel, on port `csi`.

    num_antennas, num_users: N and U.
    algorithm: "refined" costs the radar least. "fast" keeps up with many users. "auto" picks one of
        those by the sizes. "snc" and "asnc" are the paper's.
    psk_order: M, one value or one for each user. A CSI message or tag can change it.
    snr_db, noise_power: give each user's threshold, sin(pi/M) sqrt(noise_power 10^(snr_db/10)).
        The noise must be given here or by the CSI, which is refused otherwise.
    amplitude: the modulus of every sample; a radio's full scale is 1.
    max_phase_deg: the most that a symbol may arrive off its phase, for all users or for each. By
        default it may use its whole sector, which suits a receiver that knows its phase. A stock
        Costas loop or differential decoder needs 90 / M. A tag of that name on a user's stream
        sets it from there on. A slot that cannot be served so falls back to the sector.
    phase_bits: from 1 to 8, for coarse phase shifters or DACs. Every phase is then an odd multiple
        of pi / 2^phase_bits. None or 0 allows any phase.
    csi_error, outage: the variance of each channel entry's error raises the threshold, until that
        error spoils a margin with a probability of at most `outage`.
    effort: the refined and fast solvers' work per slot; more costs the radar less.
    threads: solve new problems on this many threads, 0 for one per core. Output is the same.
    cache_mib: the most memory for solved problems. backend: "auto", or one of `backends()`.
    radar_while_waiting: until there is a channel, drop the symbols and send the radar waveform.
    tag_infeasible: tag output 0 at each slot that misses a margin.
    scramble_idle: turn each slot that serves nobody by a pseudo-random common phase. The beam stays
        the same, and the signal is no longer a tone.
    length_tag_key: the tag that gives a packet's length; by default any such as "packet_len". A
        packet's end cuts a frame short, as `tx_eob` does.
    channel: a (U, N) array or file to start with. The `csi` port can replace it.

    It warns once of symbols that are not the stated PSK, of most slots missing their margin, of a
    broken null, of a user who stalls the array, and of length tags that disagree. Every setter is
    safe while the flowgraph runs.
    """

    def __init__(
        self,
        num_antennas: int = 10,
        num_users: int = 3,
        algorithm: str = "refined",
        psk_order: args.Orders = 4,
        snr_db: args.PerUser = 10,
        noise_power: args.PerUser | None = None,
        amplitude: float = 0.5,
        *,
        max_phase_deg: args.PerUser | None = None,
        phase_bits: int | None = None,
        csi_error: args.PerUser = 0.0,
        outage: float = 0.01,
        effort: int = 4,
        threads: int = 1,
        cache_mib: float = 64,
        backend: str = "auto",
        radar_while_waiting: bool = False,
        tag_infeasible: bool = True,
        scramble_idle: bool = False,
        length_tag_key: str = "",
        channel: Any = None,
    ) -> None:
        options = PrecoderOptions(
            algorithm=algorithm,
            psk_order=psk_order,
            snr_db=snr_db,
            noise_power=noise_power,
            amplitude=amplitude,
            max_phase_deg=max_phase_deg,
            phase_bits=phase_bits,
            csi_error=csi_error,
            outage=outage,
            effort=effort,
            threads=threads,
            cache_mib=cache_mib,
            backend=backend,
            scramble_idle=scramble_idle,
        )
        sizes = args.whole("num_antennas", num_antennas), args.whole("num_users", num_users)
        native_blocks.Precoder.__init__(
            self,
            *sizes,
            options,
            radar_while_waiting=bool(radar_while_waiting),
            tag_infeasible=bool(tag_infeasible),
            length_tag_key=args.text("length_tag_key", length_tag_key),
        )
        if channel is not None:
            self.set_channel(channel)

    def set_bank(self, bank: Bank | args.FilePath) -> None:
        """Acts as the `bank` port does: the new `bank` takes over at the next frame."""
        self._set_bank(as_bank(bank).to_message())

    def set_algorithm(self, algorithm: str) -> None:
        """Sets the `algorithm` to "auto", "refined", "fast", "snc" or "asnc"."""
        self._set_algorithm(args.text("algorithm", algorithm))

    def set_effort(self, effort: int) -> None:
        """Sets the solver's `effort`, from 1 to 100."""
        self._set_effort(args.whole("effort", effort))

    def set_amplitude(self, amplitude: float) -> None:
        """Sets the `amplitude` of every sample. A radio's full scale is 1."""
        self._set_amplitude(args.real("amplitude", amplitude))

    def set_csi_error(self, csi_error: args.PerUser) -> None:
        """Sets `csi_error`, the variance of a channel entry's error, for all users or for each."""
        self._set_csi_error(args.reals("csi_error", csi_error))

    def set_outage(self, outage: float) -> None:
        """Sets `outage`, the chance that the channel's error may spoil a margin."""
        self._set_outage(args.real("outage", outage))


class radar_bank_source(native_blocks.BankSource):
    """Supplies the radar's waveforms: a bank on port `bank` at start, and a new one whenever port
    `scene` or a setter changes the scene.

    bank: a Bank, a bank file, or a Scene to design for now.
    size, seed: as for `design_bank`, in every design.
    stream: also repeat the best radar-only waveform on N outputs, at the modulus `amplitude`.
    scramble_idle: turn each slot of that stream by a pseudo-random common phase.
    """

    def __init__(
        self,
        bank: Bank | Scene | args.FilePath,
        size: int = 50,
        seed: int = 0,
        *,
        stream: bool = False,
        amplitude: float = 0.5,
        scramble_idle: bool = False,
    ) -> None:
        # Designed here rather than in C++, where Ctrl-C could not reach it. The block itself
        # logs the fields that have no effect.
        bank = design_quietly(bank, size, seed) if isinstance(bank, Scene) else as_bank(bank)
        super().__init__(
            bank.to_message(),
            args.whole("size", size),
            args.whole("seed", seed, 0, 2**64 - 1),
            bool(stream),
            args.real("amplitude", amplitude),
            bool(scramble_idle),
        )
        self._given = bank.scene
        self._refusals = 0
        self._unanswered: set[str] = set()  # the fields that `keep_live` last asked for

    def bank(self) -> Bank:
        """Returns the latest bank."""
        return Bank.from_message(self._bank_message())

    def set_scene(self, scene: Scene, *, keep_live: bool = False) -> None:
        """Asks for a bank for a new `scene`, and returns at once. The newest request wins.

        With `keep_live`, only the fields that differ from the last scene given are changed. Targets
        that a slider or a radar has moved since then stay, and a refusal is logged, not raised.
        """
        fields = fields_of(args.instance("scene", scene, Scene))
        refusals = self.stats()["refused_messages"]
        names = {name for name, value in fields.items() if value != getattr(self._given, name)}
        names |= self._unanswered if refusals > self._refusals else set()
        if not keep_live:
            self._update_scene(message_of(fields))
        elif names:
            self._post(pmt.intern("scene"), message_of({name: fields[name] for name in names}))
        self._given = scene
        self._refusals = refusals
        self._unanswered = names

    def set_targets(self, targets_deg: Any, *, strict: bool = True) -> None:
        """Acts as `set_scene` does, but changes only `targets_deg`.

        Unless `strict`, impossible angles are logged instead of raised, which suits a slider:
        an exception there would close the whole Qt program.
        """
        changes = make_dict(targets_deg=args.reals("targets_deg", targets_deg))
        if strict:
            self._update_scene(changes)
        else:
            self._post(pmt.intern("scene"), changes)

    def set_amplitude(self, amplitude: float) -> None:
        """Sets the `amplitude` of every sample. A radio's full scale is 1."""
        self._set_amplitude(args.real("amplitude", amplitude))


class safety_margin_probe(native_blocks.Probe, _LinkSetters):
    """Measures how far inside its decision sector each user's symbol lands.

    num_antennas, num_users, psk_order, snr_db: as given to the precoder.
    noise_power, max_phase_deg: by default the precoder's, which come with its channel. A
        max_phase_deg tag on a symbol stream counts too.
    mode: "antennas" takes the N antenna streams and then the U symbol streams. The channel is
        the one the precoder used, or the one given to this block's `csi` port.
        "received" takes U received streams and then the symbols, and finds the delay between them,
        up to 1024 items. If they come from `symbol_receiver`s and a `symbol_scheduler`, it pairs
        their payloads, takes the noise from the CSI, and counts a burst that never came as lost.
    report_every: items between messages on `stats`, `margins` and `constellation`.
    histogram_max: the histogram's upper edge, in thresholds.

    The methods that take a `user` suit a Function Probe; None means all users together.
    Margins are in the channel's units, or with `in_thresholds` each over its own threshold.
    """

    def __init__(
        self,
        num_antennas: int = 10,
        num_users: int = 3,
        psk_order: args.Orders = 4,
        snr_db: args.PerUser = 10,
        noise_power: args.PerUser | None = None,
        *,
        max_phase_deg: args.PerUser | None = None,
        mode: str = "antennas",
        report_every: int = 1024,
        histogram_max: float = 8.0,
    ) -> None:
        options = PrecoderOptions(
            psk_order=psk_order, snr_db=snr_db, noise_power=noise_power, max_phase_deg=max_phase_deg
        )
        sizes = args.whole("num_antennas", num_antennas), args.whole("num_users", num_users)
        native_blocks.Probe.__init__(
            self,
            *sizes,
            options,
            mode=args.text("mode", mode),
            report_every=args.whole("report_every", report_every),
            histogram_max=args.real("histogram_max", histogram_max),
        )

    def _measured(
        self, key: str, user: int | None, in_thresholds: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns a measure and the symbol counts, for the chosen users that have had symbols."""
        stats = self.stats()
        counts = np.array(stats["user_symbols"])
        chosen = counts > 0
        if user is not None:
            chosen &= np.arange(len(counts)) == args.whole("user", user, 0, len(counts) - 1)
        values = np.array(stats[f"{key}_thresholds" if in_thresholds else key])
        return values[chosen], counts[chosen]

    def min_margin(self, user: int | None = None, in_thresholds: bool = False) -> float:
        """Returns the least margin so far, of one `user` or all; `in_thresholds` sets the unit."""
        return float(min(self._measured("min_margin", user, in_thresholds)[0], default=0))

    def mean_margin(self, user: int | None = None, in_thresholds: bool = False) -> float:
        """Returns the mean margin so far, of one `user` or all; `in_thresholds` sets the unit."""
        means, counts = self._measured("mean_margin", user, in_thresholds)
        return float(means @ counts / max(counts.sum(), 1))

    def violations(self, user: int | None = None) -> int:
        """Counts the symbols that missed their safe region, for one `user` or all."""
        return int(self._measured("violations", user)[0].sum())

    def symbol_error_rate(self, user: int | None = None) -> float:
        """Gives the share of a `user`'s symbols that left their sector, or NaN before any came."""
        errors, counts = self._measured("symbol_errors", user)
        return float(errors.sum() / counts.sum()) if counts.size else math.nan


class pulse_shaper(native_blocks.Shaper):
    """Interpolates N antenna streams to the radio's rate, and undoes the chains' phases and delays.

    num_antennas, samples_per_symbol: N, and the output samples for each input item.
    pulse: "rrc" is a root raised cosine of this `rolloff`, backed off by `gain()`.
        "constant_envelope" keeps the modulus on every sample, and spills 3 % of the power out of
        the band. "compact" takes samples that a `burst_precoder` has shaped, and only corrects the
        chains.
    amplitude: the precoder's. No sample exceeds it, and none is NaN.
    length_tag_key: the tag that gives a packet's length; by default any such as "packet_len".
    calibration: a `Calibration` or its file. The port of that name can replace it.

    Symbol k is at output sample (k + delay()) * samples_per_symbol. A burst that ends in tx_eob,
    or a packet with a length tag, grows by the pulse's tail, and k counts from its start. Its tags
    follow. Port `sent` marks each tx_eob.
    """

    def __init__(
        self,
        num_antennas: int,
        samples_per_symbol: int = 4,
        pulse: str = "rrc",
        *,
        amplitude: float = 0.5,
        rolloff: float = 0.35,
        length_tag_key: str = "",
        calibration: Calibration | args.FilePath | None = None,
    ) -> None:
        native_blocks.Shaper.__init__(
            self,
            args.whole("num_antennas", num_antennas),
            samples_per_symbol=args.whole("samples_per_symbol", samples_per_symbol),
            pulse=args.text("pulse", pulse),
            amplitude=args.real("amplitude", amplitude),
            rolloff=args.real("rolloff", rolloff),
            length_tag_key=args.text("length_tag_key", length_tag_key),
        )
        self.set_calibration(calibration)

    def set_calibration(self, calibration: Calibration | args.FilePath | None) -> None:
        """Acts as the `calibration` port does, from the next burst. None changes nothing."""
        if known := as_calibration(calibration):
            self._set_correction(known.to_message())
