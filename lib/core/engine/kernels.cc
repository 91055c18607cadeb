// Compiled once per back end, with SNC_SCALAR, SNC_BASELINE or SNC_AVX2 defined.

#include "../dsp/quantize.h"
#include "../solvers/by_columns.h"
#include "../solvers/fast.h"
#include "../solvers/null_keeper.h"
#include "../solvers/published.h"
#include "../solvers/refined.h"
#include "../solvers/refined_frames.h"
#include "backend.h"
#include "spread.h"

namespace gr::snc::core {
namespace {

template <class V>
std::unique_ptr<Solver> without_nulls(const Bank& bank, const SolverSettings& settings)
{
    if (bank.scene().is_custom() && bank.model().slots > 1) {
        return std::make_unique<ByColumns>(bank, settings.effort, [&](const Bank& column) {
            return without_nulls<V>(column, settings);
        });
    }
    if (settings.algorithm == Algorithm::fast) {
        return std::make_unique<FastSolver<V>>(bank, settings.effort);
    }
    if (settings.algorithm != Algorithm::refined) {
        return std::make_unique<PublishedSolver<V>>(bank, settings);
    }
    if constexpr (std::is_same_v<ScalarOf<V>, double>) {
        if (bank.model().slots > 1) {
            return std::make_unique<RefinedFrameSolver<V>>(bank, settings.effort);
        }
    }
    return std::make_unique<RefinedSolver<V>>(bank, settings.effort);
}

template <class V>
std::unique_ptr<Solver> solver_in(const Bank& bank, const SolverSettings& settings)
{
    auto solver = without_nulls<V>(bank, settings);
    if (bank.model().nulls.empty()) {
        return solver;
    }
    return std::make_unique<NullKeeper<V>>(std::move(solver), bank, settings.effort,
                                           settings.algorithm == Algorithm::refined);
}

template <class Arch>
std::unique_ptr<Solver> make_solver(const Bank& bank, const SolverSettings& settings)
{
    return bank.model().has_echoes() ? solver_in<Lanes<double, Arch>>(bank, settings)
                                     : solver_in<Lanes<float, Arch>>(bank, settings);
}

template <class Arch>
constexpr Backend backend_for(const char* name)
{
    return { name, make_solver<Arch>, quantize<Lanes<float, Arch>>, spread<Arch> };
}

} // namespace

#if defined(SNC_SCALAR)
const Backend scalar_backend = backend_for<ScalarArch>("scalar");
#elif defined(SNC_AVX2)
const Backend avx2_backend = backend_for<Avx2>("avx2");
#elif defined(__aarch64__)
const Backend baseline_backend = backend_for<Neon>("neon");
#else
const Backend baseline_backend = backend_for<Sse2>("sse2");
#endif

} // namespace gr::snc::core
