// The bindings of scenes and banks.

#include "core/radar/bank_design.h"
#include "core/radar/frame_cost.h"
#include "solving.h"

namespace gr::snc {
namespace {

using core::Complex;

template <class T>
void read_field(const py::handle& value, T& field)
{
    field = value.cast<T>();
}

template <class T>
void read_field(const py::handle& value, std::vector<T>& field)
{
    field = to_vector(value.cast<NumPy<T>>());
}

core::Scene scene_of(const py::dict& fields)
{
    core::Scene scene;
    for_each_field(scene, [&](const char* name, auto& field) { read_field(fields[name], field); });
    core::require_designable(scene);
    return scene;
}

struct Model {
    explicit Model(const py::dict& fields) : scene(scene_of(fields)), model(core::make_model(scene))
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

} // namespace

void bind_banks(py::module_& module)
{
    py::class_<Model>(module, "Model")
        .def(py::init<const py::dict&>(), py::arg("scene"))
        .def("smooth_log", &Model::smooth_log, py::arg("frame"), py::arg("sharpness"))
        .def("steering", &Model::steering, py::arg("angles_deg"))
        .def("unit_power_gains",
             [](const Model& m) { return to_numpy(m.scene.unit_power_gains()); })
        .def("costs",
             [](const Model& m, const NumPy<Complex>& samples, std::optional<double> rms) {
                 return to_numpy(
                     core::costs_at_unit_power(m.scene, m.model, to_vector(samples), rms));
             })
        .def("ignored_fields", [](const Model& m) { return core::ignored_fields(m.scene); })
        .def("about_ignored",
             [](const Model& m, const std::vector<std::string>& fields) {
                 return core::about_ignored(m.scene, fields);
             })
        .def("desired",
             [](const Model& m) { return to_numpy(core::desired_pattern(m.scene).power); })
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
        .def("loss_db", [](const BankHandle& h, const NumPy<Complex>& samples) {
            return core::loss_db(*h.bank, to_vector(samples));
        });

    module.def("design", design, py::arg("model"), py::arg("size"), py::arg("seed"),
               py::arg("starts"), py::arg("progress"), py::arg("own"));
}

} // namespace gr::snc
