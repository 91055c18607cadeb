// The bindings of what the link's transmitter needs at each channel update.

#include "blocks/precoder_settings.h"
#include "core/dsp/pulse.h"
#include "core/engine/rehearsal.h"
#include "parts.h"
#include "support/block_support.h"
#include "support/input_tags.h"
#include "support/neighbours.h"
#include <gnuradio/buffer_reader.h>
#include <gnuradio/snc/pulse_shaper.h>

namespace gr::snc {
namespace {

struct Feed {
    double samples_per_symbol = 1;
    double delay = 0; // in symbols
    bool is_known = false;
    int tail = 0; // the symbols that a shaper adds to each packet
};

//! Follows a block's input back to the precoder or a shaper. A stock filter is taken as symmetric.
Feed feed_of(const gr::basic_block_sptr& block)
{
    double rate = 1;
    double samples = 0; // of delay, at the block's rate
    for (auto at = feeder_of(gr::cast_to_block_sptr(block)); at; at = feeder_of(at)) {
        if (const auto shaper = std::dynamic_pointer_cast<pulse_shaper>(at)) {
            rate *= shaper->samples_per_symbol();
            return { rate, samples / rate + shaper->delay(), true,
                     core::tail_symbols(shaper->delay()) };
        }
        rate *= at->relative_rate();
        samples += rate * (at->history() - 1) / 2;
        if (at->name() == "snc_precoder" || at->name() == "burst_precoder") {
            return { rate, samples / rate, true };
        }
    }
    return {};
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
        setup.link.ask_for(to_vector(thresholds), orders);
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
    py::class_<Rehearser>(module, "Rehearser")
        .def(py::init<const std::shared_ptr<snc_precoder>&>(), py::arg("precoder"))
        .def("require", &Rehearser::require)
        .def("plan_from", &Rehearser::plan_from)
        .def("run", &Rehearser::run, py::arg("channel"), py::arg("thresholds"), py::arg("orders"));
    module.def("precoder_downstream_of", nearest_downstream<snc_precoder>);
    py::class_<Feed>(module, "Feed")
        .def(py::init(&feed_of))
        .def_readonly("samples_per_symbol", &Feed::samples_per_symbol)
        .def_readonly("delay", &Feed::delay)
        .def_readonly("is_known", &Feed::is_known)
        .def_readonly("tail", &Feed::tail);
    module.def("packet_length", [](const gr::tag_t& tag) { return length_in(tag, nullptr); });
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
