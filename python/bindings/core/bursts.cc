// The bindings of the whole-burst solver.

#include "core/engine/engine.h"
#include "solving.h"

namespace gr::snc {
namespace {

using core::Sample;

//! Returns the samples and what the users receive. Shapes are checked by the caller.
py::tuple solve_burst(const BankHandle& handle,
                      const py::object& options,
                      const NumPy<core::Complex>& taps,
                      int before,
                      double stiffness,
                      const std::vector<double>& tips,
                      const NumPy<Sample>& symbols,
                      const NumPy<bool>& is_pilot,
                      const NumPy<Sample>& start,
                      const NumPy<bool>& is_given,
                      double band_edge,
                      std::optional<double> spill,
                      bool keeps_spill,
                      int tolerated_misses,
                      double effort_share)
{
    const core::EngineSettings settings = Options(options).engine;
    NumPy<Sample> samples({ start.shape(0), start.shape(1) }, start.data());
    NumPy<Sample> received({ symbols.shape(0), symbols.shape(1) });
    core::BurstProblem problem;
    problem.length = int(symbols.shape(0));
    problem.factor = int(start.shape(0) / symbols.shape(0));
    problem.before = before;
    problem.span = int(taps.shape(1) / problem.factor);
    problem.taps = taps.data();
    problem.stiffness = stiffness;
    const int antennas = int(start.shape(1));
    const core::Link link(Options(options).link.checked(antennas, int(tips.size())), antennas);
    for (const core::Link::User& user : link.users()) {
        problem.regions.push_back(user.region);
    }
    problem.tips = tips;
    problem.symbols = symbols.data();
    problem.is_pilot = is_pilot.data();
    problem.is_given = is_given.data();
    problem.band_edge = band_edge;
    problem.spill = spill;
    problem.keeps_spill = keeps_spill;
    problem.tolerated_misses = tolerated_misses;
    problem.effort = settings.solver.effort * effort_share;
    problem.samples = samples.mutable_data();
    problem.received = received.mutable_data();
    {
        const py::gil_scoped_release no_gil;
        Interruptions interruptions;
        core::ThreadPool pool(settings.thread_count());
        const auto share_out = [&](int count, const core::ThreadPool::Job& job) {
            interruptions.poll([] {});
            pool.run(count, job);
        };
        core::backend_named(settings.backend)
            .solve_burst(*handle.bank, problem, settings.thread_count(), share_out);
    }
    return py::make_tuple(samples, received);
}

} // namespace

void bind_bursts(py::module_& module)
{
    using namespace py::literals;
    module.def("solve_burst", solve_burst, "bank"_a, "options"_a, "taps"_a, "before"_a,
               "stiffness"_a, "tips"_a, "symbols"_a, "is_pilot"_a, "start"_a, "is_given"_a,
               "band_edge"_a, "spill"_a, "keeps_spill"_a, "tolerated_misses"_a, "effort_share"_a);
}

} // namespace gr::snc
