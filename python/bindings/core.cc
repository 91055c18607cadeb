// This file binds scenes, banks, messages, and the precoder on arrays.

#include "blocks/precoder_settings.h"
#include "core/dsp/pulse.h"
#include "core/engine/precode.h"
#include "core/radar/bank_design.h"
#include "core/radar/frame_cost.h"
#include "messages/bank_codec.h"
#include "messages/csi_codec.h"
#include "messages/pmt_fields.h"
#include "solving.h"
#include "support/log_budget.h"

namespace gr::snc {
namespace {

using core::Complex;
using core::Sample;

struct Model {
    explicit Model(const pmt::pmt_t& message)
        : scene(decode_scene(message)), model(core::make_model(scene))
    {
    }

    py::tuple smooth_log(const NumPy<Complex>& frame, double sharpness) const
    {
        if (frame.size() != py::ssize_t(model.slots) * model.antennas) {
            core::refuse("the frame has the wrong size for this scene");
        }
        NumPy<double> gradient(frame.size());
        const double value =
            core::FrameCost(model).smooth_log(frame.data(), sharpness, gradient.mutable_data());
        return py::make_tuple(value, gradient);
    }

    NumPy<Complex> steering(const NumPy<double>& angles_deg) const
    {
        std::vector<Complex> rows;
        for (const double angle : to_vector(angles_deg)) {
            const auto row = core::steering(scene, angle).vector;
            rows.insert(rows.end(), row.begin(), row.end());
        }
        return to_numpy(rows);
    }

    core::Scene scene;
    core::RadarModel model;
};

//! `own` is None, or takes a flat frame and returns a value and its gradient by phase.
NumPy<Complex> design(const Model& model,
                      int size,
                      std::uint64_t seed,
                      int starts,
                      const py::object& progress,
                      const py::object& own)
{
    const py::ssize_t phases = py::ssize_t(model.model.slots) * model.model.antennas;
    const auto call_own = [&](const Complex* frame, double* gradient) {
        const py::gil_scoped_acquire gil;
        const auto [value, slope] =
            own(NumPy<Complex>(phases, frame)).cast<std::pair<double, NumPy<double>>>();
        std::copy_n(slope.data(), std::min(slope.size(), phases), gradient);
        return value;
    };
    const core::Objective objective = own.is_none() ? core::Objective() : call_own;
    std::vector<Complex> waveforms;
    {
        const py::gil_scoped_release no_gil;
        Interruptions interruptions;
        const auto report = [&](int done, int total) {
            interruptions.poll([&] { progress(done, total); }, done == 0 || done == total);
            return true;
        };
        waveforms = core::design_waveforms(model.scene, { size, seed, starts }, report, objective);
    }
    return to_numpy(waveforms);
}

//! Shapes are checked by the caller.
py::tuple precode(const BankHandle& handle,
                  const NumPy<Complex>& channel,
                  const NumPy<Sample>& symbols,
                  const precoder_options& options,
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
    core::EngineSettings settings = engine_settings(options);
    settings.solver.common_phase = common_phase;
    {
        const py::gil_scoped_release no_gil;
        Interruptions interruptions;
        core::precode(handle.bank, link_settings(options), settings, batch,
                      [&] { interruptions.poll([] {}); });
    }
    return py::make_tuple(samples, margins, feasible);
}

std::string about_margins(core::Review& review, const precoder_options& options)
{
    const py::gil_scoped_release no_gil;
    Interruptions interruptions;
    return review.about_margins(
        true, [&] { return link_settings(options); }, [&] { interruptions.poll([] {}); });
}

std::vector<int> orders_for(const precoder_options& options, std::size_t users)
{
    return core::one_or_each("psk_order", link_settings(options).psk_order, users);
}

core::Link link_for(const NumPy<Complex>& channel, const precoder_options& options)
{
    const int antennas = int(channel.shape(1));
    core::Link link(link_settings(options).checked(antennas, int(channel.shape(0))), antennas);
    core::require_channel(channel.data(), channel.size());
    link.set_channel(channel.data());
    return link;
}

void bind_banks(py::module_& module)
{
    py::class_<Model>(module, "Model")
        .def(py::init<const pmt::pmt_t&>(), py::arg("scene"))
        .def("smooth_log", &Model::smooth_log, py::arg("frame"), py::arg("sharpness"))
        .def("steering", &Model::steering, py::arg("angles_deg"))
        .def("unit_power_gains",
             [](const Model& m) { return to_numpy(m.scene.unit_power_gains()); })
        .def("costs",
             [](const Model& m, const NumPy<Complex>& samples) {
                 return to_numpy(core::costs_at_unit_power(m.scene, m.model, to_vector(samples)));
             })
        .def("ignored_fields", [](const Model& m) { return core::ignored_fields(m.scene); })
        .def("about_ignored",
             [](const Model& m, const std::vector<std::string>& fields) {
                 return core::about_ignored(m.scene, fields);
             })
        .def("grid_deg",
             [](const Model& m) { return to_numpy(core::desired_pattern(m.scene).angles_deg); });

    py::class_<BankHandle>(module, "Bank")
        .def(
            py::init([](const Model& m, const NumPy<Complex>& waveforms, const NumPy<double>& costs,
                        double offset, const NumPy<double>& curvatures) {
                core::StandIn stand_in{ to_vector(costs), offset, to_vector(curvatures) };
                return BankHandle{ std::make_shared<const core::Bank>(m.scene, to_vector(waveforms),
                                                                      std::move(stand_in)) };
            }))
        .def("waveforms", [](const BankHandle& h) { return to_numpy(h.bank->waveforms()); })
        .def("costs", [](const BankHandle& h) { return to_numpy(h.bank->costs()); })
        .def("loss_db",
             [](const BankHandle& h, const NumPy<Complex>& samples) {
                 return core::loss_db(*h.bank, to_vector(samples));
             })
        .def("message", [](const BankHandle& h) { return encode_bank(*h.bank); });

    module.def("design", design, py::arg("model"), py::arg("size"), py::arg("seed"),
               py::arg("starts"), py::arg("progress"), py::arg("own"));
}

void bind_links(py::module_& module)
{
    module.def("precode", precode, py::arg("bank"), py::arg("channel"), py::arg("symbols"),
               py::arg("options"), py::arg("common_phase"), py::arg("first_item"),
               py::arg("review"), py::arg("coherence"));
    py::class_<core::Review>(module, "Review")
        .def(py::init([](int antennas, int users, const precoder_options& options) {
            link_settings(options).with_any_noise().checked(antennas, users);
            return core::Review(antennas, users);
        }))
        .def("observe_symbols",
             [](core::Review& review, const NumPy<Sample>& symbols,
                const precoder_options& options) {
                 review.observe_symbols(symbols.data(), symbols.shape(0),
                                        orders_for(options, symbols.shape(1)));
             })
        .def("about_symbols", [](core::Review& review) { return review.about_symbols(true); })
        .def("about_nulls", &core::Review::about_nulls)
        .def("about_margins", about_margins);
    module.attr("needs_noise") = core::needs_noise;
    module.attr("null_tolerance") = core::null_tolerance;
    module.def("most_slots_miss", core::most_slots_miss);
    module.def("lowered_settings", [](const precoder_options& options, int lower_db) {
        return core::lowered_settings(link_settings(options), lower_db);
    });
    module.def("chosen_algorithm", [](const BankHandle& handle, int users,
                                      const precoder_options& options) {
        const core::RadarModel& model = handle.bank->model();
        return core::name_of(core::chosen_algorithm(core::algorithm_named(options.algorithm),
                                                    model.antennas, orders_for(options, users),
                                                    model.slots));
    });
    module.def("thresholds", [](const NumPy<Complex>& channel, const precoder_options& options) {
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

void bind_signals(py::module_& module)
{
    module.attr("rrc_half_span") = core::rrc_half_span;
    module.def("root_raised_cosine", py::vectorize(core::root_raised_cosine));
    module.def("endless_root_raised_cosine", py::vectorize(core::endless_root_raised_cosine));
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

//! Arrays and lists become uniform vectors.
pmt::pmt_t to_pmt(const py::handle& value)
{
    if (py::isinstance<py::bool_>(value)) {
        return pmt::from_bool(value.cast<bool>());
    }
    if (py::isinstance<py::float_>(value)) {
        return pmt::from_double(value.cast<double>());
    }
    if (py::isinstance<py::int_>(value)) {
        return pmt::from_long(value.cast<long>());
    }
    if (py::isinstance<py::str>(value)) {
        return pmt::intern(value.cast<std::string>());
    }
    const auto array = py::array::ensure(value);
    return array && array.dtype().kind() == 'c'
               ? make_complexes(to_vector(value.cast<NumPy<Complex>>()))
               : make_reals(to_vector(value.cast<NumPy<double>>()));
}

//! Python's own conversions go through lists, and accept fewer forms.
void bind_messages(py::module_& module)
{
    module.def("make_dict", [](const py::dict& values) {
        Fields fields;
        for (const auto& [key, value] : values) {
            if (!value.is_none()) {
                fields[key.cast<std::string>()] = to_pmt(value);
            }
        }
        return make_fields(fields);
    });
    module.def("make_vector", to_pmt);
    py::class_<LogBudget>(module, "LogBudget")
        .def(py::init())
        .def("allows_line", &LogBudget::allows_line);
    module.def("require_well_formed", require_well_formed);
    module.def("read_fields", read_fields);
    module.def("read_count", read_count);
    module.def("read_real", read_real);
    module.def("read_reals", [](const std::string& name, const pmt::pmt_t& value) {
        return to_numpy(read_reals(name, value));
    });
    module.def("read_complexes", [](const std::string& name, const pmt::pmt_t& value) {
        return to_numpy(read_array(name, value).values);
    });
    module.def("with_csi_fields", with_csi_fields);
    module.def(
        "encode_csi",
        [](const NumPy<Complex>& rows, std::optional<int> user, std::optional<std::uint64_t> offset,
           std::optional<std::uint64_t> until, const std::vector<double>& noise_power,
           const std::vector<double>& csi_error, const std::vector<double>& snr_db,
           std::optional<bool> scramble_idle, const std::vector<int>& psk_order,
           const std::vector<double>& default_noise, const std::vector<double>& max_phase_deg) {
            return encode_csi({ to_vector(rows), user, offset, until, noise_power, csi_error,
                                snr_db, scramble_idle, psk_order, default_noise, max_phase_deg },
                              rows.shape(0));
        });
}

} // namespace

void bind_core(py::module_& module)
{
    using namespace py::literals;
    module.attr("limits") =
        py::dict("antennas"_a = core::limits::antennas, "psk_order"_a = core::limits::psk_order,
                 "bank_samples"_a = core::limits::bank_samples, "snr_db"_a = core::limits::snr_db,
                 "gain"_a = core::limits::gain, "amplitude"_a = core::limits::amplitude,
                 "least_phase_deg"_a = core::limits::least_phase_deg);
    module.attr("has_xsimd") = SNC_XSIMD != 0;
    module.attr("headroom") = core::headroom;
    bind_banks(module);
    bind_links(module);
    bind_signals(module);
    bind_messages(module);
}

} // namespace gr::snc
