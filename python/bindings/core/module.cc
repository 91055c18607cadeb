// The compiled core, for Python. It knows nothing of GNU Radio; _native.pyi has its types.

#include "solving.h"

PYBIND11_MODULE(_native, module)
{
    using namespace gr::snc;
    using namespace py::literals;
    module.attr("version") = SNC_VERSION;
    module.attr("compiler") = __VERSION__;
    module.attr("limits") =
        py::dict("antennas"_a = core::limits::antennas, "psk_order"_a = core::limits::psk_order,
                 "bank_samples"_a = core::limits::bank_samples, "snr_db"_a = core::limits::snr_db,
                 "gain"_a = core::limits::gain, "amplitude"_a = core::limits::amplitude,
                 "least_phase_deg"_a = core::limits::least_phase_deg);
    module.attr("has_xsimd") = SNC_XSIMD != 0;
    module.attr("headroom") = core::headroom;
    bind_banks(module);
    bind_bursts(module);
    bind_modem(module);
    bind_precoding(module);
    bind_radar(module);
}
