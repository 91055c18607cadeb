// The bindings of the framer, and of the blocks around the stock USRP sink.

#include "../code_tables.h"
#include "blocks/burst_framer.h"
#include "blocks/burst_padder.h"
#include "parts.h"
#include <pybind11/eigen.h>
#include <pybind11/functional.h>

namespace gr::snc {

void bind_framing(py::module_& module)
{
    using Parts = core::BurstAssembly::Parts;
    py::class_<Parts>(module, "BurstParts")
        .def(py::init<Eigen::MatrixXcf, std::vector<int>, int, Eigen::MatrixXcf, std::vector<int>,
                      Eigen::VectorXcf>(),
             py::arg("known"), py::arg("payload"), py::arg("header_start"), py::arg("header_beams"),
             py::arg("pilots"), py::arg("pilot_chips"));
    py::class_<BurstFramer, gr::block, gr::basic_block, std::shared_ptr<BurstFramer>>(module,
                                                                                      "Framer")
        .def(py::init([](const Parts& parts, const py::object& header_tables, double period,
                         std::optional<double> start_time, const std::string& length_tag_key) {
            return gnuradio::make_block_sptr<BurstFramer>(parts, block_code_of(header_tables),
                                                          period, start_time, length_tag_key);
        }));

    using Settings = BurstPadder::Settings;
    py::class_<Settings>(module, "PadderSettings")
        .def(py::init<double, double, double, int, int, std::optional<std::int64_t>, std::string,
                      double>(),
             py::arg("sample_rate"), py::arg("clock_rate"), py::arg("mixer_frequency"),
             py::arg("zeros_before"), py::arg("zeros_after"), py::arg("gap"),
             py::arg("length_tag_key"), py::arg("lead_seconds"));
    py::class_<BurstPadder, gr::block, gr::basic_block, std::shared_ptr<BurstPadder>>(module,
                                                                                      "Padder")
        .def(py::init([](int channels, const Settings& settings, const RadioClock& clock) {
            return gnuradio::make_block_sptr<BurstPadder>(channels, settings, clock);
        }))
        .def("note_retuning",
             [](BurstPadder& self, double mixer_frequency) {
                 self._post(pmt::intern("retuned"), pmt::from_double(mixer_frequency));
             })
        .def("lost_samples", [](const BurstPadder& self) { return self.stream().lost_samples(); })
        .def("restarts", [](const BurstPadder& self) { return self.stream().restarts(); });
    py::class_<FaultFilter, gr::block, gr::basic_block, std::shared_ptr<FaultFilter>>(module,
                                                                                      "FaultFilter")
        .def(py::init([](double burst_seconds, const RadioClock& clock) {
            return gnuradio::make_block_sptr<FaultFilter>(burst_seconds, clock);
        }))
        .def("take", &FaultFilter::take)
        .def("count", &FaultFilter::count);
}

} // namespace gr::snc
