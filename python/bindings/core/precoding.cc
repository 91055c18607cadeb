// The bindings of the precoder on arrays, and of its pulses.

#include "core/dsp/delay_line.h"
#include "core/dsp/pulse.h"
#include "core/engine/precode.h"
#include "solving.h"

namespace gr::snc {
namespace {

using core::Complex;
using core::Sample;

//! Shapes are checked by the caller.
py::tuple precode(const BankHandle& handle,
                  const NumPy<Complex>& channel,
                  const NumPy<Sample>& symbols,
                  const py::object& options,
                  bool common_phase,
                  std::uint64_t first_item,
                  core::Review* review,
                  std::size_t coherence)
{
    const py::ssize_t slots = symbols.shape(0);
    const py::ssize_t users = symbols.shape(1);
    NumPy<Sample> samples({ slots, py::ssize_t(handle.bank->model().antennas) });
    NumPy<double> margins({ slots, users });
    NumPy<std::uint8_t> feasible(slots);
    const core::Batch batch{ std::size_t(slots),
                             int(users),
                             channel.data(),
                             channel.ndim() == 3,
                             symbols.data(),
                             samples.mutable_data(),
                             margins.mutable_data(),
                             feasible.mutable_data(),
                             first_item,
                             review,
                             coherence };
    Options settings(options);
    settings.engine.solver.common_phase = common_phase;
    {
        const py::gil_scoped_release no_gil;
        Interruptions interruptions;
        core::precode(handle.bank, settings.link, settings.engine, batch,
                      [&] { interruptions.poll([] {}); });
    }
    return py::make_tuple(samples, margins, feasible);
}

std::string about_margins(core::Review& review, const py::object& options)
{
    const Options settings(options);
    const py::gil_scoped_release no_gil;
    Interruptions interruptions;
    return review.about_margins(
        true, [&] { return settings.link; }, [&] { interruptions.poll([] {}); });
}

std::vector<int> orders_for(const py::object& options, std::size_t users)
{
    return core::one_or_each("psk_order", Options(options).link.psk_order, users);
}

core::Link link_for(const NumPy<Complex>& channel, const py::object& options)
{
    const int antennas = int(channel.shape(1));
    core::Link link(Options(options).link.checked(antennas, int(channel.shape(0))), antennas);
    core::require_channel(channel.data(), channel.size());
    link.set_channel(channel.data());
    return link;
}

void bind_links(py::module_& module)
{
    module.def("precode", precode, py::arg("bank"), py::arg("channel"), py::arg("symbols"),
               py::arg("options"), py::arg("common_phase"), py::arg("first_item"),
               py::arg("review"), py::arg("coherence"));
    py::class_<core::Review>(module, "Review")
        .def(py::init([](int antennas, int users, const py::object& options) {
            Options(options).link.with_any_noise().checked(antennas, users);
            return core::Review(antennas, users, Options(options).engine.solver.phase_bits);
        }))
        .def("observe_symbols",
             [](core::Review& review, const NumPy<Sample>& symbols, const py::object& options) {
                 review.observe_symbols(symbols.data(), symbols.shape(0),
                                        orders_for(options, symbols.shape(1)));
             })
        .def("about_symbols", [](core::Review& review) { return review.about_symbols(true); })
        .def("about_nulls", &core::Review::about_nulls)
        .def("about_margins", about_margins);
    module.attr("algorithms") = core::algorithm_names;
    module.attr("needs_noise") = core::needs_noise;
    module.attr("null_tolerance") = core::null_tolerance;
    module.def("most_slots_miss", core::most_slots_miss);
    module.def("lowered_settings", [](const py::object& options, int lower_db) {
        return core::lowered_settings(Options(options).link, lower_db);
    });
    module.def(
        "chosen_algorithm", [](const BankHandle& handle, int users, const py::object& options) {
            const core::RadarModel& model = handle.bank->model();
            return core::name_of(core::chosen_algorithm(Options(options).engine.solver.algorithm,
                                                        model.antennas, orders_for(options, users),
                                                        model.slots));
        });
    module.def("thresholds", [](const NumPy<Complex>& channel, const py::object& options) {
        const core::Link link = link_for(channel, options);
        std::vector<double> thresholds;
        std::vector<bool> reachable;
        for (const auto& user : link.users()) {
            thresholds.push_back(user.threshold);
            reachable.push_back(user.reachable);
        }
        return py::make_tuple(to_numpy(thresholds), reachable);
    });
    module.def("sector_margins", [](const NumPy<Complex>& turned, int psk_order) {
        const core::Sector sector(psk_order);
        NumPy<double> margins(turned.size());
        std::transform(turned.data(), turned.data() + turned.size(), margins.mutable_data(),
                       [&](Complex z) { return sector.margin(z); });
        return margins;
    });
    // Points are in thresholds, and turned to their symbols.
    module.def("region_slacks", py::vectorize([](Complex z, int psk_order, double max_phase_deg) {
                   const core::Sector sector(psk_order);
                   return core::Link::User{ sector, sector.within(max_phase_deg), 1 }.slack(z);
               }));
    module.def("backends", [] {
        std::vector<std::string> names;
        for (const core::Backend* backend : core::available_backends()) {
            names.emplace_back(backend->name);
        }
        return names;
    });
    module.def("chosen_backend", [] { return core::backend_named("auto").name; });
}

//! Shapes are checked by the caller.
NumPy<Sample> through_delay_line(const NumPy<Sample>& gains,
                                 const NumPy<Sample>& items,
                                 std::size_t spacing,
                                 std::size_t block_length,
                                 std::size_t into_block)
{
    const core::DelayLine line{
        gains.data(), int(gains.shape(1)), int(gains.shape(2)), int(gains.shape(3)),
        spacing,      block_length,        into_block
    };
    NumPy<Sample> out({ gains.shape(2), items.shape(1) - py::ssize_t(line.memory()) });
    line.apply(items.data(), out.shape(1), out.mutable_data());
    return out;
}

void bind_signals(py::module_& module)
{
    module.attr("rrc_half_span") = core::rrc_half_span;
    module.def("root_raised_cosine", py::vectorize(core::root_raised_cosine));
    module.def("endless_root_raised_cosine", py::vectorize(core::endless_root_raised_cosine));
    module.def("through_delay_line", through_delay_line);
    py::class_<core::Pulse>(module, "Pulse")
        .def(py::init([](const std::string& shape, int factor, double rolloff, double amplitude) {
            return core::Pulse(shape, factor, rolloff, amplitude,
                               core::backend_named("auto").quantize);
        }))
        .def("delay", &core::Pulse::delay)
        .def("gain", &core::Pulse::gain)
        .def("shape_burst", [](core::Pulse& pulse, const NumPy<Sample>& symbols) {
            NumPy<Sample> samples(symbols.size() * pulse.outputs_per_input());
            pulse.restart();
            pulse.shape(symbols.data(), int(symbols.size()), samples.mutable_data());
            return samples;
        });
}

} // namespace

void bind_precoding(py::module_& module)
{
    bind_links(module);
    bind_signals(module);
}

} // namespace gr::snc
