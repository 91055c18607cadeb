"""`burst_precoder`, the whole-burst precoder as a block."""

from typing import Any

import numpy as np

import pmt

from .._bank import Bank
from .._burst.precode import checked_spill_db, findings, run_burst
from .._burst.taps import Sampling
from .._files.loaders import as_multipath
from .._flowgraph.extension import native_blocks
from .._flowgraph.messages import Fields
from .._multipath import Multipath
from .._options import PrecoderOptions
from .._precode import thresholds_of
from .._runtime import arguments as args
from .._runtime.extension import native
from .._symbols import coarsest_order
from .burst_block import LONGEST_BURST, BurstBlock

_CSI_SETTINGS = {
    "noise_power": "noise_power",
    "csi_error": "csi_error",
    "threshold_snr_db": "snr_db",
    "psk_order": "psk_order",
    "max_phase_deg": "max_phase_deg",
}


class burst_precoder(BurstBlock):
    """Precodes U streams of PSK symbols into N constant-modulus streams, a whole burst at a time.

    num_antennas, num_users: N and U.
    samples_per_symbol, psk_order, snr_db, noise_power, amplitude, spill_db, rolloff, effort,
        threads, max_phase_deg: as for `precode_burst`.

    It is `precode_burst` as a block, and has that function's settings. A burst ends after the
    length that its first item on input 0 has under `length_tag_key`. Failing that it ends at a
    tx_eob, where the next begins, or with the stream. Idle items between bursts are dropped. Each
    output burst has tx_sob, tx_eob and its own length in samples, keeps any tx_time, and starts
    with the tag `timing`: the sample of the burst at which each user reads its first symbol.

    channel: a `Multipath` or a (U, N) matrix to start with. The `csi` port, or a `csi` tag on a
        burst's first item, replaces it by a `Multipath.to_message()` or a `csi_message`.

    Ports in: csi, bank. Both apply from the next burst.
    """

    def __init__(
        self,
        num_antennas: int = 4,
        num_users: int = 2,
        samples_per_symbol: int = 4,
        psk_order: args.Orders = 4,
        snr_db: args.PerUser = 10,
        noise_power: args.PerUser | None = None,
        amplitude: float = 0.5,
        *,
        max_phase_deg: args.PerUser | None = None,
        spill_db: float | None = None,
        rolloff: float = 0.35,
        effort: int = 4,
        threads: int = 1,
        length_tag_key: str = "packet_len",
        channel: Any = None,
    ) -> None:
        self._settings: dict[str, Any] = {
            "psk_order": psk_order,
            "snr_db": snr_db,
            "noise_power": noise_power,
            "amplitude": amplitude,
            "max_phase_deg": max_phase_deg,
            "effort": effort,
            "threads": threads,
        }
        self._sampling = Sampling(samples_per_symbol, rolloff)
        self._spill_db = checked_spill_db(spill_db, self._sampling)
        self._default_noise: list[float] = []
        super().__init__(num_antennas, num_users, self._options_for(self._settings))
        self.set_relative_rate(self._sampling.factor, 1)
        self._length_key = args.text("length_tag_key", length_tag_key)
        self._opening_keys = {self._length_key, "tx_sob", "tx_time"}
        self._channel: Multipath | None = None
        self._last_spill_db = np.nan
        self.set_channel(channel)
        self._listen("csi", self._take_csi)

    def set_channel(self, channel: Any) -> None:
        """Acts as the `csi` port does. `channel` is a `Multipath`, or a (U, N) matrix or its file.
        None changes nothing."""
        if channel is not None:
            checked = self._checked(as_multipath(channel))
            self._require_noise(())
            self._channel = checked

    def set_snr_db(self, snr_db: args.PerUser) -> None:
        """Sets `snr_db` for the threshold, as one value or one for each user."""
        self._change(snr_db=snr_db)

    def set_noise_power(self, noise_power: args.PerUser) -> None:
        """Sets `noise_power`, in the units of |H x|^2, as one value or one for each user."""
        self._change(noise_power=noise_power)

    def set_spill_db(self, spill_db: float | None) -> None:
        """Sets `spill_db`, the most power outside the band. None lets the solver choose."""
        self._spill_db = checked_spill_db(spill_db, self._sampling)

    def stats(self) -> dict[str, Any]:
        """Counts bursts, symbols, missed slots and refused messages, beside the last `spill_db`."""
        return super().stats() | {"spill_db": self._last_spill_db}

    def stop(self) -> bool:
        if self._pieces and not self._counts["bursts"]:
            self._warn(
                "nothing was sent, as no burst came to its end. Tag each burst's length under "
                f"{self._length_key!r}, or its last item with tx_eob, on input 0"
            )
        return super().stop()

    def _checked(self, channel: Multipath) -> Multipath:
        if channel.gains.shape[1:] != (self._users, self._antennas):
            raise ValueError(
                f"the channel has {channel.num_users} users and {channel.num_antennas} antennas, "
                f"not {self._users} and {self._antennas}"
            )
        self._sampling.require_fitting_delays(channel)
        return channel

    def _change(self, **settings: Any) -> None:
        changed = self._settings | settings
        options = self._options_for(changed)
        thresholds_of(options, self._users, self._antennas)
        self._settings = changed
        self._options = options

    def _options_for(self, settings: dict[str, Any]) -> Any:
        options = PrecoderOptions(**settings)
        options.noise_power = options.noise_power or self._default_noise or [1.0]
        return options

    def _require_noise(self, fields: Fields | tuple[()]) -> None:
        is_given = "noise_power" in fields or "default_noise_power" in fields
        if not (is_given or self._default_noise) and self._settings["noise_power"] is None:
            raise ValueError(f"{native.needs_noise}. Give it to the block, or with the channel")

    def _take_csi(self, message: Any) -> None:
        fields = Fields.of_pdu("csi", message)
        if "user" in fields or ("offset" in fields and fields.count("offset", 2**63 - 1)):
            raise ValueError("this block takes all users at once, and no offset; use a csi tag")
        channel = self._checked(Multipath.from_message(message, self._users, self._antennas))
        given = {name: fields.reals(key) for key, name in _CSI_SETTINGS.items() if key in fields}
        self._require_noise(fields)
        if "default_noise_power" in fields:
            default = fields.reals("default_noise_power").tolist()
            thresholds_of(self._options_for({"noise_power": default}), self._users, self._antennas)
            self._default_noise = default
        self._change(**given)
        self._channel = channel

    def _lacks(self) -> str:
        has_channel = self._channel or "csi" in self._first_tags
        return super()._lacks() or ("" if has_channel else "a channel")

    def _rewind(self) -> None:
        super()._rewind()
        self._has_eob = False

    def _has_input_ended(self) -> bool:
        return any(
            native_blocks.has_input_ended(self.to_basic_block(), u) for u in range(self._users)
        )

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        is_cut_short = self._pieces and self._has_input_ended()
        return [0] * ninputs if is_cut_short else super().forecast(noutput_items, ninputs)

    def _opening_tags(self) -> dict[str, Any]:
        """An empty packet's length tag shares its item with the next packet's."""
        first = self.nitems_read(0)
        return {
            str(tag.key): tag.value
            for tag in self.get_tags_in_range(0, first, first + 1)
            if str(tag.key) != self._length_key or not pmt.equal(tag.value, pmt.from_long(0))
        }

    def _end_within(self, count: int) -> int | None:
        ends = [position + 1 for position in self._tag_positions("tx_eob", count)]
        openings = [
            position
            for key in ([] if self._length else self._opening_keys)
            for position in self._tag_positions(key, count)
            if position or self._pieces
        ]
        end = min(ends + openings, default=None if count else 0)  # No items come at the end alone.
        self._has_eob = end in ends
        return end

    def _take_burst(self, bank: Bank, symbols: np.ndarray) -> None:
        """Idle items that no tag claims are a gap between bursts."""
        if symbols.any() or self._has_eob or self._first_tags.keys() & self._opening_keys:
            super()._take_burst(bank, symbols)
        else:
            self._take_csi_tag(self._first_tags)

    def _take_csi_tag(self, tags: dict[str, Any]) -> None:
        if "csi" in tags:
            try:
                native_blocks.require_well_formed(tags["csi"])
                self._take_csi(tags["csi"])
            except ValueError as error:
                self._refuse("a csi tag", error)

    def _length_of(self, tags: dict[str, Any]) -> int | None:
        if self._length_key not in tags:
            return None
        try:
            return native_blocks.read_count("its value", tags[self._length_key], LONGEST_BURST)
        except ValueError as error:
            self._refuse("a length tag", error)
            return None

    def _precode(self, bank: Bank, symbols: np.ndarray, tags: dict[str, Any]) -> None:
        self._take_csi_tag(tags)
        # If the only CSI so far was refused, the burst goes out for the radar alone.
        channel = self._channel or Multipath(np.zeros((1, self._users, self._antennas)))
        options = self._options
        spill_db = self._spill_db
        result = run_burst(bank, channel, symbols, options, self._sampling, spill_db)
        missed = ~result.feasible
        for column, order in zip(
            symbols.T, np.resize(options.psk_orders, self._users), strict=True
        ):
            if order % (coarsest_order(column) or order + 1):  # Those sectors are too wide for it.
                missed |= column != 0
        self._counts["infeasible"] += int(missed.sum())
        self._last_spill_db = result.spill_db
        for topic, text in findings(bank, result, symbols, options, spill_db).items():
            self._warn_once(text, topic)
        length = len(result.samples)
        opening = {
            "tx_sob": pmt.PMT_T,
            "tx_time": tags.get("tx_time"),
            self._length_key: pmt.from_long(length),
            "timing": pmt.init_s32vector(self._users, result.timing.tolist()),
        }
        for port in range(self._antennas):
            for key, value in opening.items():
                if key and value is not None:
                    self._queue_tag(port, key, value)
            self._queue_tag(port, "tx_eob", pmt.PMT_T, length - 1)
        self._queue(result.samples.T)
