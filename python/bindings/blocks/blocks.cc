// The compiled blocks, for Python. The public classes in python/snc/_blocks derive from these.

#include "parts.h"
#include <gnuradio/snc/pulse_shaper.h>
#include <gnuradio/snc/radar_bank_source.h>
#include <gnuradio/snc/safety_margin_probe.h>
#include <gnuradio/snc/snc_precoder.h>

namespace gr::snc {
namespace {

using namespace py::literals;

template <class Block>
using BlockClass =
    py::class_<Block, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

// A setter may wait for the block's thread, and that for a Python block.
using NoGil = py::call_guard<py::gil_scoped_release>;

//! Takes Python's PrecoderOptions, and the settings that only a block has.
snc_precoder::sptr make_precoder(int antennas,
                                 int users,
                                 const py::object& given,
                                 bool radar_while_waiting,
                                 bool tag_infeasible,
                                 const std::string& length_tag_key)
{
    precoder_options options;
    read_attribute(given, "algorithm", options.algorithm);
    read_attribute(given, "psk_orders", options.psk_orders);
    read_attribute(given, "snr_db", options.snr_db);
    read_attribute(given, "noise_power", options.noise_power);
    read_attribute(given, "amplitude", options.amplitude);
    read_attribute(given, "max_phase_deg", options.max_phase_deg);
    read_attribute(given, "csi_error", options.csi_error);
    read_attribute(given, "outage", options.outage);
    read_attribute(given, "effort", options.effort);
    read_attribute(given, "phase_bits", options.phase_bits);
    read_attribute(given, "threads", options.threads);
    read_attribute(given, "cache_mib", options.cache_mib);
    read_attribute(given, "backend", options.backend);
    read_attribute(given, "scramble_idle", options.scramble_idle);
    options.radar_while_waiting = radar_while_waiting;
    options.tag_infeasible = tag_infeasible;
    options.length_tag_key = length_tag_key;
    return snc_precoder::make(antennas, users, options);
}

void bind_precoder(py::module_& module)
{
    BlockClass<snc_precoder>(module, "Precoder")
        .def(py::init(&make_precoder), "num_antennas"_a, "num_users"_a, "options"_a,
             "radar_while_waiting"_a, "tag_infeasible"_a, "length_tag_key"_a)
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

safety_margin_probe::sptr make_probe(int antennas,
                                     int users,
                                     const py::object& given,
                                     const std::string& mode,
                                     int report_every,
                                     double histogram_max)
{
    probe_options options;
    read_attribute(given, "psk_orders", options.psk_orders);
    read_attribute(given, "snr_db", options.snr_db);
    read_attribute(given, "noise_power", options.noise_power);
    read_attribute(given, "max_phase_deg", options.max_phase_deg);
    options.mode = mode;
    options.report_every = report_every;
    options.histogram_max = histogram_max;
    return safety_margin_probe::make(antennas, users, options);
}

void bind_probe(py::module_& module)
{
    using Probe = safety_margin_probe;
    BlockClass<Probe>(module, "Probe")
        .def(py::init(&make_probe), "num_antennas"_a, "num_users"_a, "options"_a, "mode"_a,
             "report_every"_a, "histogram_max"_a)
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

pulse_shaper::sptr make_shaper(int antennas,
                               int samples_per_symbol,
                               const std::string& pulse,
                               double amplitude,
                               double rolloff,
                               const std::string& length_tag_key)
{
    shaper_options options;
    options.samples_per_symbol = samples_per_symbol;
    options.pulse = pulse;
    options.amplitude = amplitude;
    options.rolloff = rolloff;
    options.length_tag_key = length_tag_key;
    return pulse_shaper::make(antennas, options);
}

void bind_shaper(py::module_& module)
{
    BlockClass<pulse_shaper>(module, "Shaper")
        .def(py::init(&make_shaper), "num_antennas"_a, "samples_per_symbol"_a, "pulse"_a,
             "amplitude"_a, "rolloff"_a, "length_tag_key"_a)
        .def("_set_correction", &pulse_shaper::set_correction, py::arg("calibration"), NoGil())
        .def("delay", &pulse_shaper::delay, "Returns the symbols from input to output.")
        .def("gain", &pulse_shaper::gain, "Returns 1, or the root raised cosine's back-off.");
}

} // namespace
} // namespace gr::snc

PYBIND11_MODULE(_native_blocks, module)
{
    pybind11::module_::import("gnuradio.gr");
    module.attr("pybind11") = pybind11::make_tuple(PYBIND11_VERSION_MAJOR, PYBIND11_VERSION_MINOR);
    gr::snc::bind_messages(module);
    gr::snc::bind_precoder(module);
    gr::snc::bind_probe(module);
    gr::snc::bind_source(module);
    gr::snc::bind_shaper(module);
    gr::snc::bind_framing(module);
    gr::snc::bind_planning(module);
    gr::snc::bind_runtime(module);
}
