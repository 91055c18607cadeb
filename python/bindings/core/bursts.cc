// The bindings of the whole-burst solver.

#include "core/engine/burst_solver.h"
#include "solving.h"

namespace gr::snc {
namespace {

using core::Sample;

//! Holds Python's Problem, whose shapes its maker has checked, and the arrays for its results.
struct Posed {
    explicit Posed(const py::object& given)
        : taps(given.attr("taps").attr("values")),
          symbols(given.attr("symbols")),
          is_pilot(given.attr("is_pilot")),
          samples(given.attr("given").attr("copy")()),
          received({ symbols.shape(0), symbols.shape(1) }),
          missed({ symbols.shape(0), symbols.shape(1) })
    {
        core::BurstProblem& problem = request.problem;
        read_attribute(given.attr("taps"), "factor", problem.factor);
        read_attribute(given.attr("taps"), "before", problem.before);
        read_attribute(given, "keeps_spill", problem.keeps_spill);
        read_attribute(given, "guard", request.guard);
        read_attribute(given, "tolerated_share", request.tolerated_share);
        read_attribute(given, "effort_share", request.effort_share);
        problem.length = int(symbols.shape(0));
        problem.span = int(taps.shape(1) / problem.factor);
        problem.band_edge = (1 + given.attr("rolloff").cast<double>()) / 2;
        if (const auto spill_db = given.attr("spill_db").cast<std::optional<double>>()) {
            problem.spill = std::pow(10, *spill_db / 10);
        }
        problem.taps = taps.data();
        problem.symbols = symbols.data();
        problem.is_pilot = is_pilot.data();
        problem.samples = samples.mutable_data();
        request.received = received.mutable_data();
        request.missed = missed.mutable_data();
    }

    NumPy<core::Complex> taps;
    NumPy<Sample> symbols;
    NumPy<bool> is_pilot;
    NumPy<Sample> samples;
    NumPy<core::Complex> received;
    NumPy<bool> missed;
    core::BurstSolver::Request request;
};

py::tuple
solve_burst(core::BurstSolver& solver, const py::object& problem, const py::object& options)
{
    const Posed posed(problem);
    const core::LinkSettings link = Options(options).link;
    {
        const py::gil_scoped_release no_gil;
        Interruptions interruptions;
        solver.solve(link, posed.request, [&] { interruptions.poll([] {}); });
    }
    return py::make_tuple(posed.samples, posed.missed);
}

py::tuple rehearse_burst(core::BurstSolver& solver,
                         const py::object& problem,
                         double amplitude,
                         const NumPy<double>& thresholds,
                         const std::vector<int>& orders)
{
    const Posed posed(problem);
    core::LinkSettings link;
    link.amplitude = amplitude;
    link.ask_for(to_vector(thresholds), orders);
    const auto rehearsed = [&] {
        const py::gil_scoped_release no_gil;
        return solver.rehearse(link, posed.request);
    }();
    return py::make_tuple(rehearsed.loss_db, rehearsed.missed_share, posed.samples, posed.received);
}

} // namespace

void bind_bursts(py::module_& module)
{
    py::class_<core::BurstSolver>(module, "BurstSolver")
        .def(py::init([](const BankHandle& handle, int users, const py::object& options) {
            return std::make_unique<core::BurstSolver>(handle.bank, users, Options(options).engine);
        }))
        .def("solve", solve_burst)
        .def("rehearse", rehearse_burst);
    module.def("interpolated", [](const NumPy<Sample>& slots, int factor) {
        return to_numpy(core::interpolated(to_vector(slots), int(slots.shape(1)), factor))
            .reshape({ slots.shape(0) * factor, slots.shape(1) });
    });
}

} // namespace gr::snc
