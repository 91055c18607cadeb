// This is the private extension. The public classes in python/snc/_blocks.py derive from these.

#include "arrays.h"
#include <gnuradio/snc/pulse_shaper.h>
#include <gnuradio/snc/radar_bank_source.h>
#include <gnuradio/snc/safety_margin_probe.h>
#include <gnuradio/snc/snc_precoder.h>

namespace gr::snc {
namespace {

template <class Block>
using BlockClass =
    py::class_<Block, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

// A setter may wait for the block's thread, and that for a Python block.
using NoGil = py::call_guard<py::gil_scoped_release>;

void bind_precoder(py::module_& module)
{
    using Options = precoder_options;
    py::class_<Options>(module, "PrecoderOptions")
        .def(py::init())
        .def("with_whole_sectors",
             [](Options options) {
                 options.max_phase_deg.clear();
                 return options;
             })
        .def_readwrite("algorithm", &Options::algorithm)
        .def_readwrite("psk_orders", &Options::psk_orders)
        .def_readwrite("snr_db", &Options::snr_db)
        .def_readwrite("noise_power", &Options::noise_power)
        .def_readwrite("amplitude", &Options::amplitude)
        .def_readwrite("max_phase_deg", &Options::max_phase_deg)
        .def_readwrite("csi_error", &Options::csi_error)
        .def_readwrite("outage", &Options::outage)
        .def_readwrite("effort", &Options::effort)
        .def_readwrite("threads", &Options::threads)
        .def_readwrite("cache_mib", &Options::cache_mib)
        .def_readwrite("backend", &Options::backend)
        .def_readwrite("radar_while_waiting", &Options::radar_while_waiting)
        .def_readwrite("tag_infeasible", &Options::tag_infeasible)
        .def_readwrite("scramble_idle", &Options::scramble_idle)
        .def_readwrite("length_tag_key", &Options::length_tag_key);

    BlockClass<snc_precoder>(module, "Precoder")
        .def(py::init(&snc_precoder::make), py::arg("num_antennas"), py::arg("num_users"),
             py::arg("options"))
        .def("_set_bank", &snc_precoder::set_bank, py::arg("bank"), NoGil())
        .def("_set_csi", &snc_precoder::set_csi, py::arg("csi"), NoGil())
        .def("_set_algorithm", &snc_precoder::set_algorithm, py::arg("algorithm"), NoGil())
        .def("_set_effort", &snc_precoder::set_effort, py::arg("effort"), NoGil())
        .def("_set_amplitude", &snc_precoder::set_amplitude, py::arg("amplitude"), NoGil())
        .def("_set_snr_db", &snc_precoder::set_snr_db, py::arg("snr_db"), NoGil())
        .def("_set_noise_power", &snc_precoder::set_noise_power, py::arg("noise_power"), NoGil())
        .def("_set_csi_error", &snc_precoder::set_csi_error, py::arg("csi_error"), NoGil())
        .def("_set_outage", &snc_precoder::set_outage, py::arg("outage"), NoGil())
        .def("_set_max_phase_deg", &snc_precoder::set_max_phase_deg, py::arg("limits"), NoGil())
        .def("stats", &snc_precoder::stats, NoGil(), "Returns the counters by name.");
}

py::dict stats_of(const safety_margin_probe& probe)
{
    const margin_stats stats = probe.stats();
    const auto column = [&](auto field) {
        py::list values;
        for (const auto& user : stats.users) {
            values.append(user.*field);
        }
        return values;
    };
    using namespace py::literals;
    using user = margin_stats::user;
    return py::dict(
        "symbols"_a = stats.symbols, "skipped"_a = stats.skipped, "not_psk"_a = stats.not_psk,
        "stalls"_a = stats.stalls, "refused_messages"_a = stats.refused_messages,
        "user_symbols"_a = column(&user::symbols), "min_margin"_a = column(&user::min_margin),
        "mean_margin"_a = column(&user::mean_margin), "threshold"_a = column(&user::threshold),
        "violations"_a = column(&user::violations),
        "symbol_errors"_a = column(&user::symbol_errors), "histogram"_a = column(&user::histogram),
        "bursts"_a = column(&user::bursts), "lost_bursts"_a = column(&user::lost_bursts),
        "lost_symbols"_a = column(&user::lost_symbols),
        "min_margin_thresholds"_a = column(&user::min_margin_thresholds),
        "mean_margin_thresholds"_a = column(&user::mean_margin_thresholds),
        "delay"_a = column(&user::delay), "histogram_edges"_a = stats.histogram_edges);
}

void bind_probe(py::module_& module)
{
    py::class_<probe_options>(module, "ProbeOptions")
        .def(py::init())
        .def_readwrite("psk_orders", &probe_options::psk_orders)
        .def_readwrite("snr_db", &probe_options::snr_db)
        .def_readwrite("noise_power", &probe_options::noise_power)
        .def_readwrite("max_phase_deg", &probe_options::max_phase_deg)
        .def_readwrite("mode", &probe_options::mode)
        .def_readwrite("report_every", &probe_options::report_every)
        .def_readwrite("histogram_max", &probe_options::histogram_max);

    using Probe = safety_margin_probe;
    BlockClass<Probe>(module, "Probe")
        .def(py::init(&Probe::make), py::arg("num_antennas"), py::arg("num_users"),
             py::arg("options"))
        .def("_set_csi", &Probe::set_csi, py::arg("csi"), NoGil())
        .def("_set_snr_db", &Probe::set_snr_db, py::arg("snr_db"), NoGil())
        .def("_set_noise_power", &Probe::set_noise_power, py::arg("noise_power"), NoGil())
        .def("_set_max_phase_deg", &Probe::set_max_phase_deg, py::arg("limits"), NoGil())
        .def("reset", &Probe::reset, NoGil(), "Starts counting afresh.")
        .def("stats", stats_of, "Returns counters and measures. A list has a value per user.");
}

void bind_source(py::module_& module)
{
    using Source = radar_bank_source;
    BlockClass<Source>(module, "BankSource")
        .def(py::init(&Source::make), py::arg("bank"), py::arg("size"), py::arg("seed"),
             py::arg("stream"), py::arg("amplitude"), py::arg("scramble_idle"))
        .def("_update_scene", &Source::update_scene, py::arg("changes"), NoGil())
        .def("_set_amplitude", &Source::set_amplitude, py::arg("amplitude"), NoGil())
        .def("_bank_message", &Source::bank_message, NoGil())
        .def("stats", &Source::stats, NoGil(), "Returns the counters by name.");
}

void bind_shaper(py::module_& module)
{
    py::class_<shaper_options>(module, "ShaperOptions")
        .def(py::init())
        .def_readwrite("samples_per_symbol", &shaper_options::samples_per_symbol)
        .def_readwrite("pulse", &shaper_options::pulse)
        .def_readwrite("amplitude", &shaper_options::amplitude)
        .def_readwrite("rolloff", &shaper_options::rolloff)
        .def_readwrite("length_tag_key", &shaper_options::length_tag_key);

    BlockClass<pulse_shaper>(module, "Shaper")
        .def(py::init(&pulse_shaper::make), py::arg("num_antennas"), py::arg("options"))
        .def("_set_correction", &pulse_shaper::set_correction, py::arg("calibration"), NoGil())
        .def("delay", &pulse_shaper::delay, "Returns the symbols from input to output.")
        .def("gain", &pulse_shaper::gain, "Returns 1, or the root raised cosine's back-off.");
}

} // namespace
} // namespace gr::snc

PYBIND11_MODULE(_native, module)
{
    pybind11::module_::import("gnuradio.gr");
    module.attr("version") = SNC_VERSION;
    module.attr("compiler") = __VERSION__;
    module.attr("pybind11") = pybind11::make_tuple(PYBIND11_VERSION_MAJOR, PYBIND11_VERSION_MINOR);
    gr::snc::bind_core(module);
    gr::snc::bind_bursts(module);
    gr::snc::bind_precoder(module);
    gr::snc::bind_probe(module);
    gr::snc::bind_source(module);
    gr::snc::bind_shaper(module);
    gr::snc::bind_framing(module);
    gr::snc::bind_planning(module);
    gr::snc::bind_radar(module);
    gr::snc::bind_receiver(module);
    gr::snc::bind_runtime(module);
}
