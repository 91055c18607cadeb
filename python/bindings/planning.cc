// This file binds what the link's transmitter needs at each channel update.

#include "arrays.h"
#include "block_support.h"
#include "core/dsp/channel_predictor.h"
#include "core/engine/rehearsal.h"
#include "neighbours.h"
#include "precoder_settings.h"
#include <gnuradio/buffer_reader.h>
#include <gnuradio/snc/pulse_shaper.h>
#include <pybind11/eigen.h>

namespace gr::snc {
namespace {

//! Multiplies the rates of the blocks from the shaper or the precoder on; 1 if there is neither.
double samples_per_symbol_into(const gr::basic_block_sptr& block)
{
    double rate = 1;
    for (auto at = feeder_of(gr::cast_to_block_sptr(block)); at; at = feeder_of(at)) {
        if (const auto shaper = std::dynamic_pointer_cast<pulse_shaper>(at)) {
            return rate * shaper->samples_per_symbol();
        }
        rate *= at->relative_rate();
        if (at->name() == "snc_precoder" || at->name() == "burst_precoder") {
            return rate;
        }
    }
    return 1;
}

using core::Complex;

//! Rehearses with whatever bank and solver a precoder block has at the time.
class Rehearser
{
public:
    explicit Rehearser(const std::shared_ptr<snc_precoder>& precoder)
        : d_precoder(core_of(*precoder))
    {
    }

    void require(int antennas, int users) const
    {
        const auto precoder = d_precoder.lock();
        if (precoder->antennas() != antennas || precoder->users() != users) {
            core::refuse("the precoder must have the BurstFormat's num_antennas and num_users: ",
                         antennas, " and ", users);
        }
    }

    void plan_from(std::uint64_t item) const
    {
        if (const auto precoder = d_precoder.lock()) {
            precoder->plan_from(item);
        }
    }

    //! Returns (loss in dB, feasible, received), or None while the precoder has no bank.
    py::object run(const NumPy<Complex>& channel,
                   const NumPy<double>& thresholds,
                   const std::vector<int>& orders)
    {
        const auto precoder = d_precoder.lock();
        auto setup = precoder ? precoder->setup() : core::StreamPrecoder::Setup();
        if (!setup.bank) {
            return py::none();
        }
        const auto users = py::ssize_t(setup.link.snr_db.size());
        if (thresholds.size() != users || channel.size() != users * setup.bank->model().antennas) {
            core::refuse("a rehearsal needs a row and a threshold for each user");
        }
        if (!d_rehearsal || setup.version != d_version || setup.bank != d_bank) {
            d_rehearsal.emplace(setup.bank, int(users), setup.engine);
            d_version = setup.version;
            d_bank = setup.bank;
        }
        setup.link.psk_order = core::one_or_each("psk_order", orders, users);
        setup.link.snr_db = setup.link.csi_error = { 0 };
        for (py::ssize_t u = 0; u < users; ++u) {
            const double sine = core::Sector(setup.link.psk_order[u]).sine;
            setup.link.noise_power[u] = std::pow(thresholds.data()[u] / sine, 2);
        }
        const auto outcome = d_rehearsal->run(setup.link, channel.data());
        return py::make_tuple(outcome.loss_db, outcome.feasible,
                              to_numpy(outcome.received).reshape({ users, py::ssize_t(-1) }));
    }

private:
    std::weak_ptr<core::StreamPrecoder> d_precoder;
    std::optional<core::Rehearsal> d_rehearsal;
    core::BankPtr d_bank;
    std::uint64_t d_version = 0;
};

} // namespace

void bind_planning(py::module_& module)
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

    py::class_<Rehearser>(module, "Rehearser")
        .def(py::init<const std::shared_ptr<snc_precoder>&>(), py::arg("precoder"))
        .def("require", &Rehearser::require)
        .def("plan_from", &Rehearser::plan_from)
        .def("run", &Rehearser::run, py::arg("channel"), py::arg("thresholds"), py::arg("orders"));
    module.def("precoder_downstream_of", nearest_downstream<snc_precoder>);
    module.def("samples_per_symbol_into", samples_per_symbol_into);
    module.def(
        "wait_for_news",
        [](const gr::basic_block_sptr& block) {
            // A stop would throw through Python, and look like the block's own failure.
            const boost::this_thread::disable_interruption whole;
            wait_for_news(*gr::cast_to_block_sptr(block));
        },
        py::call_guard<py::gil_scoped_release>());
    module.def("has_input_ended", [](const gr::basic_block_sptr& block, int port) {
        const auto input = gr::cast_to_block_sptr(block)->detail()->input(port);
        const gr::thread::scoped_lock lock(*input->mutex());
        return input->done() && input->items_available() == 0;
    });
}

} // namespace gr::snc
