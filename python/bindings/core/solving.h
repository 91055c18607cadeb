#pragma once

// What the bindings of the solvers share.

#include "../arrays.h"
#include "core/engine/engine.h"
#include <chrono>

namespace gr::snc {

struct BankHandle {
    core::BankPtr bank;
};

//! Holds what Python's PrecoderOptions does, as the core takes it.
struct Options {
    explicit Options(const py::handle& given)
    {
        read_attribute(given, "psk_orders", link.psk_order);
        read_attribute(given, "amplitude", link.amplitude);
        read_attribute(given, "snr_db", link.snr_db);
        read_attribute(given, "noise_power", link.noise_power);
        read_attribute(given, "csi_error", link.csi_error);
        read_attribute(given, "outage", link.outage);
        read_attribute(given, "scramble_idle", link.scramble_idle);
        read_attribute(given, "max_phase_deg", link.max_phase_deg);
        engine.solver.algorithm = core::algorithm_named(py::str(given.attr("algorithm")));
        read_attribute(given, "effort", engine.solver.effort);
        read_attribute(given, "phase_bits", engine.solver.phase_bits);
        read_attribute(given, "threads", engine.threads);
        read_attribute(given, "cache_mib", engine.cache_mib);
        read_attribute(given, "backend", engine.backend);
        engine.validate();
    }

    core::LinkSettings link;
    core::EngineSettings engine;
};

void bind_banks(py::module_& module);
void bind_bursts(py::module_& module);
void bind_modem(py::module_& module);
void bind_precoding(py::module_& module);
void bind_radar(py::module_& module);

//! Lets Ctrl-C through a long call that runs without the GIL.
class Interruptions
{
public:
    template <class Action>
    void poll(Action with_gil, bool now = false)
    {
        if (now || std::chrono::steady_clock::now() >= d_next) {
            d_next = std::chrono::steady_clock::now() + period;
            const py::gil_scoped_acquire gil;
            if (PyErr_CheckSignals() != 0) {
                throw py::error_already_set();
            }
            with_gil();
        }
    }

private:
    static constexpr std::chrono::milliseconds period{ 100 };
    std::chrono::steady_clock::time_point d_next = std::chrono::steady_clock::now() + period;
};

} // namespace gr::snc
