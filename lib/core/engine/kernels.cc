// This file is compiled once per back end, with SNC_SCALAR, SNC_BASELINE or SNC_AVX2 defined.

#include "../dsp/quantize.h"
#include "../solvers/by_columns.h"
#include "../solvers/level_search.h"
#include "../solvers/published/published.h"
#include "../solvers/refined/null_keeper.h"
#include "../solvers/refined/refined.h"
#include "../solvers/refined/refined_frames.h"
#include "backend.h"
#include "fast_kernels.h"
#include "spread.h"

namespace gr::snc::core {
namespace {

using MakeFast = std::unique_ptr<Solver> (*)(const Bank& bank, int effort);

//! A user's own cost has a stand-in for each slot, so its frames are solved column by column.
bool goes_by_columns(const Bank& bank)
{
    return bank.scene().is_custom() && bank.model().slots > 1;
}

template <class V>
std::unique_ptr<Solver>
first_solver(const Bank& bank, const SolverSettings& settings, MakeFast make_fast)
{
    if (goes_by_columns(bank)) {
        return std::make_unique<ByColumns>(bank, settings.effort, [&](const Bank& column) {
            return first_solver<V>(column, settings, make_fast);
        });
    }
    switch (settings.algorithm) {
    case Algorithm::fast:
        return make_fast(bank, settings.effort);
    case Algorithm::snc:
    case Algorithm::asnc:
        return std::make_unique<PublishedSolver<V>>(bank, settings);
    case Algorithm::refined:
        if constexpr (std::is_same_v<ScalarOf<V>, double>) {
            if (bank.model().slots > 1) {
                return std::make_unique<RefinedFrameSolver<V>>(bank, settings.effort);
            }
        }
        return std::make_unique<RefinedSolver<V>>(bank, settings.effort);
    case Algorithm::automatic:
        break;
    }
    throw std::logic_error("settings_for() must choose the solver");
}

template <class V>
std::unique_ptr<Solver>
solver_in(const Bank& bank, const SolverSettings& settings, MakeFast make_fast)
{
    auto solver = first_solver<V>(bank, settings, make_fast);
    // The fast solver keeps nulls itself. More effort buys the slow search for the few it misses.
    const bool keeps_own = settings.algorithm == Algorithm::fast && !goes_by_columns(bank) &&
                           settings.effort < tuning::fast::effort_for_null_search;
    if (!bank.model().nulls.empty() && !keeps_own) {
        solver = std::make_unique<NullKeeper<V>>(std::move(solver), bank, settings.effort,
                                                 settings.algorithm == Algorithm::refined);
    }
    if (settings.phase_bits > 0) {
        solver = std::make_unique<LevelSearch<V>>(std::move(solver), bank, settings);
    }
    return solver;
}

template <class Arch, class FastArch>
std::unique_ptr<Solver> make_solver(const Bank& bank, const SolverSettings& settings)
{
    return bank.model().has_echoes()
               ? solver_in<Lanes<double, Arch>>(bank, settings, make_fast_solver<FastArch>)
               : solver_in<Lanes<float, Arch>>(bank, settings, make_fast_solver<FastArch>);
}

template <class Arch, class FastArch = Arch>
constexpr Backend backend_for(const char* name)
{
    return { name, make_solver<Arch, FastArch>, solve_burst<FastArch>, quantize<Lanes<float, Arch>>,
             spread<Arch> };
}

} // namespace

#if defined(SNC_SCALAR)
const Backend scalar_backend = backend_for<ScalarArch>("scalar");
#elif defined(SNC_AVX2)
const Backend avx2_backend = backend_for<Avx2, Avx2Fma>("avx2");
// Only the fast solver has enough problems at once to fill wider registers.
const Backend avx512_backend = backend_for<Avx2, Avx512>("avx512");
#elif defined(__aarch64__)
const Backend baseline_backend = backend_for<Neon>("neon");
#else
const Backend baseline_backend = backend_for<Sse2>("sse2");
#endif

} // namespace gr::snc::core
