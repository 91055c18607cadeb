// The fast solver and the whole-burst solver are compiled here, once for each back end. The fast
// solver's lanes never meet, so their number changes its speed and not its output.

#include "fast_kernels.h"
#include "../solvers/burst/burst_descent.h"
#include "../solvers/fast/fast.h"

namespace gr::snc::core {
namespace {

// `Wide` holds the batch, and `Plain` runs the last resort. One wide register of problems fills the
// core, as the matrix products keep many sums apart. Two gained nothing, and crowd the cache.
#if defined(SNC_SCALAR)
using Wide = ScalarArch;
using Plain = ScalarArch;
#elif defined(SNC_AVX512)
using Wide = Avx512;
using Plain = Avx2;
#elif defined(SNC_AVX2)
using Wide = Avx2Fma;
using Plain = Avx2;
#else
using Wide = Baseline;
using Plain = Baseline;
#endif

template <class T>
using Batch = Lanes<T, Wide, std::max(Register<T, Wide>::size, lane_count), true>;

template <class T>
std::unique_ptr<Solver> solver_of(const Bank& bank, int effort)
{
    static_assert(Batch<T>::width <= largest_batch);
    return std::make_unique<FastSolver<Batch<T>, Lanes<T, Plain>>>(bank, effort);
}

} // namespace

template <>
std::unique_ptr<Solver> make_fast_solver<Wide>(const Bank& bank, int effort)
{
    return bank.model().has_echoes() ? solver_of<double>(bank, effort)
                                     : solver_of<float>(bank, effort);
}

template <>
void solve_burst<Wide>(const Bank& bank,
                       const BurstProblem& problem,
                       int threads,
                       const ShareOut& share_out)
{
    if (bank.model().has_echoes()) {
        BurstDescent<Batch<double>>(bank, problem, threads, share_out).run();
    } else {
        BurstDescent<Batch<float>>(bank, problem, threads, share_out).run();
    }
}

} // namespace gr::snc::core
