// The bindings of the link's work on every sample, and at each channel update.

#include "../code_tables.h"
#include "core/dsp/samples.h"
#include "core/engine/rehearsal.h"
#include "core/modem/acquisition.h"
#include "core/modem/channel_predictor.h"
#include "core/modem/equaliser.h"
#include "solving.h"
#include <pybind11/eigen.h>

namespace gr::snc {
namespace {

using core::Complex;
using core::Resampler;
using core::Sample;
using Matrix = Eigen::MatrixXcd;
using Samples = NumPy<Sample>;

core::Signal signal_of(const Samples& samples) { return { samples.data(), samples.size() }; }

void bind_samples(py::module_& module)
{
    py::class_<Resampler>(module, "Resampler")
        .def(py::init([](const NumPy<float>& table) {
            return Resampler(to_vector(table), int(table.shape(1)));
        }))
        .def_property_readonly("taps", &Resampler::taps)
        .def("read", [](const Resampler& filter, const Samples& samples, double first, double step,
                        py::ssize_t count) {
            Samples out(count);
            filter.read(signal_of(samples), first, step, count, out.mutable_data());
            return out;
        });
    module.def("take_in", [](const Samples& samples, Eigen::Ref<Eigen::VectorXcf> out) {
        core::require_range("the room for samples", double(out.size()), double(samples.size()),
                            INFINITY);
        const auto level = core::take_in(samples.data(), samples.size(), out.data());
        return std::pair(level.energy, level.clipped);
    });
    module.def("rotate", [](const Samples& samples, double radians) {
        Samples out(samples.size());
        core::rotate(samples.data(), samples.size(), radians, out.mutable_data());
        return out;
    });
    module.def("tone_frequency", [](const Eigen::VectorXcd& tone) {
        core::ToneFinder finder(16 << std::ilogb(tone.size() + 1));
        finder.add(tone);
        return finder.frequency();
    });
}

void bind_acquisition(py::module_& module)
{
    py::class_<core::PreambleSearch>(module, "PreambleSearch")
        .def(py::init<Resampler, int, const Matrix&, const std::vector<double>&>())
        .def("search",
             [](core::PreambleSearch& search, const Samples& samples, std::int64_t first) {
                 const auto found = search.search(signal_of(samples), first);
                 return py::make_tuple(found.resume, found.start, found.frequency);
             });
    py::class_<core::SoundingTimer>(module, "SoundingTimer")
        .def(py::init<Resampler, int, Matrix, bool>())
        .def("time", [](const core::SoundingTimer& timer, const Samples& samples, double first) {
            return timer.time(signal_of(samples), first);
        });
}

void bind_equaliser(py::module_& module)
{
    using core::CodedLayout;
    using core::Equaliser;
    using core::PhaseWander;
    py::class_<PhaseWander>(module, "PhaseWander")
        .def(py::init<const Eigen::VectorXd&>())
        .def("knots", &PhaseWander::knots)
        .def("follow",
             [](const PhaseWander& wander, const Eigen::VectorXcd& pilots, double noise_power) {
                 const auto estimate = wander.follow(pilots, noise_power);
                 return std::pair(estimate.strays, estimate.error);
             });
    py::class_<CodedLayout>(module, "CodedLayout")
        .def(py::init<int, int, int, int, Matrix, Matrix, std::vector<int>, std::vector<int>,
                      Eigen::VectorXcd>(),
             py::arg("length"), py::arg("head_start"), py::arg("tail_start"), py::arg("sounding"),
             py::arg("head"), py::arg("tail"), py::arg("payload"), py::arg("pilots"),
             py::arg("pilot_chips"));
    py::class_<Equaliser>(module, "Equaliser")
        .def(py::init<CodedLayout, Resampler, bool>())
        .def("frequency", &Equaliser::frequency)
        .def("header", &Equaliser::header)
        .def("train_on_head", &Equaliser::train_on_head)
        .def("take", [](Equaliser& equaliser, const Samples& samples, double first,
                        double step) { equaliser.take(signal_of(samples), first, step); })
        .def("train",
             [](Equaliser& equaliser, const Eigen::VectorXcd& header) {
                 const auto channel = equaliser.train(header);
                 return std::pair(channel.row, channel.noise_power);
             })
        .def("payload", [](const Equaliser& equaliser, const Eigen::VectorXcd& used) {
            const auto payload = equaliser.payload(used);
            return std::pair(payload.symbols, payload.noise_power);
        });
}

void bind_prediction(py::module_& module)
{
    // For a Hermitian, positive definite matrix. NumPy's would wake OpenBLAS's threads, which then
    // spin on the cores that the link needs.
    module.def("inverse", [](const Eigen::MatrixXcd& matrix) -> Eigen::MatrixXcd {
        if (matrix.rows() != matrix.cols()) {
            core::refuse("only a square matrix has an inverse");
        }
        return matrix.llt().solve(Eigen::MatrixXcd::Identity(matrix.rows(), matrix.cols()));
    });

    module.def(
        "effective_depth", [](const NumPy<Complex>& received, int psk_order, double noise_power) {
            return core::effective_depth(core::Sector(psk_order), to_vector(received), noise_power);
        });

    using Predictor = core::ChannelPredictor;
    py::class_<Predictor>(module, "ChannelPredictor")
        .def(py::init())
        .def("observe", [](Predictor& predictor, double time, const NumPy<Complex>& row,
                           double variance) { predictor.observe(time, to_vector(row), variance); })
        .def("predict", [](Predictor& predictor, double time, double span, double checked_at) {
            const auto forecast = predictor.predict(time, span, checked_at);
            return py::make_tuple(to_numpy(forecast.row), forecast.error);
        });
}

} // namespace

void bind_modem(py::module_& module)
{
    py::class_<BlockCode>(module, "BlockCode")
        .def(py::init(&block_code_of))
        .def("encode", [](BlockCode& code, const std::string& data,
                          std::size_t shift) { return to_numpy(code.encode(data, shift)); })
        .def("decode", [](BlockCode& code, const NumPy<float>& soft, std::size_t shift) {
            return py::bytes(code.decode(soft.data(), soft.size(), shift));
        });

    bind_prediction(module);
    bind_samples(module);
    bind_acquisition(module);
    bind_equaliser(module);
}

} // namespace gr::snc
