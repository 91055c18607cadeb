#pragma once

#include "../radar/bank.h"
#include "../solvers/solver.h"

namespace gr::snc::core {

//! fast_kernels.cc has one for each back end, as each needs its own compiler flags.
template <class Arch>
std::unique_ptr<Solver> make_fast_solver(const Bank& bank, int effort);

} // namespace gr::snc::core
