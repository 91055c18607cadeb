#pragma once

// A slot that cannot be served is solved again for less, by the same algorithm:
//
// 1. A narrowed safe region gives way to the whole sector.
// 2. Bisection finds the largest share of its own threshold that every user can have.
// 3. If that is next to nothing, some users exclude each other. The strongest are taken first, and
//    those who do not fit are left out. Then 2 follows again.
// 4. Whoever can have its whole threshold without harm to the others gets it.

#include "../solvers/solver.h"

namespace gr::snc::core {

//! Improves the (frames, slots, N) samples that `solver` gave for these (frames, slots) problems.
//! `quick` takes over after one more try, as the search for a margin is little better for effort.
void retreat(Solver& solver,
             Solver& quick,
             const std::vector<SlotProblem>& problems,
             int slots,
             Sample* samples);

} // namespace gr::snc::core
