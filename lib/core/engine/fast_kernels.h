#pragma once

// The solvers that fill the widest registers.

#include "../solvers/burst/burst.h"
#include "../solvers/solver.h"

namespace gr::snc::core {

//! fast_kernels.cc has these for each back end, as each needs its own compiler flags.
template <class Arch>
std::unique_ptr<Solver> make_fast_solver(const Bank& bank, int effort);

template <class Arch>
void solve_burst(const Bank& bank,
                 const BurstProblem& problem,
                 int threads,
                 const ShareOut& share_out);

} // namespace gr::snc::core
