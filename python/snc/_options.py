"""The precoder's settings, as the compiled code reads them."""

import copy

from ._runtime import arguments as args


class PrecoderOptions:
    """Holds the arguments of `precode`, each in its plain type. The core checks their ranges.

    A value for each user becomes a list, which is empty if the value was left out.
    """

    def __init__(
        self,
        *,
        algorithm: str = "refined",
        psk_order: args.Orders = 4,
        snr_db: args.PerUser = 10,
        noise_power: args.PerUser | None = None,
        amplitude: float = 0.5,
        max_phase_deg: args.PerUser | None = None,
        phase_bits: int | None = None,
        csi_error: args.PerUser = 0.0,
        outage: float = 0.01,
        effort: int = 4,
        threads: int = 1,
        cache_mib: float = 64,
        backend: str = "auto",
        scramble_idle: bool = False,
    ) -> None:
        self.algorithm = args.text("algorithm", algorithm)
        self.psk_orders = args.orders(psk_order)
        self.snr_db = args.reals("snr_db", snr_db)
        self.noise_power = args.reals_if_given("noise_power", noise_power)
        self.amplitude = args.real("amplitude", amplitude)
        self.max_phase_deg = args.reals_if_given("max_phase_deg", max_phase_deg)
        self.phase_bits = args.whole("phase_bits", phase_bits or 0)
        self.csi_error = args.reals("csi_error", csi_error)
        self.outage = args.real("outage", outage)
        self.effort = args.whole("effort", effort)
        self.threads = args.whole("threads", threads)
        self.cache_mib = args.real("cache_mib", cache_mib)
        self.backend = args.text("backend", backend)
        self.scramble_idle = bool(scramble_idle)

    def with_whole_sectors(self) -> "PrecoderOptions":
        options = copy.copy(self)
        options.max_phase_deg = []
        return options
