#pragma once

#include "link.h"
#include <string>

namespace gr::snc::core {

enum class Algorithm { snc, asnc, refined };

Algorithm algorithm_named(const std::string& name);
std::string name_of(Algorithm algorithm);

struct SolverSettings {
    Algorithm algorithm = Algorithm::refined;
    int effort = 4;           // refined: the work allowed per slot grows in proportion
    bool common_phase = true; // snc, asnc: false gives the paper's variants without it
};

//! Find x of unit modulus with margin(rows[u] x) >= thresholds[u] for each served user.
struct SlotProblem {
    std::vector<Complex> rows; // (users, N): conj(symbol) * channel row, unit norm
    std::vector<double> thresholds;
};

//! Holds scratch space, so each thread needs its own. It keeps nothing between problems.
class Solver
{
public:
    virtual ~Solver() = default;

    //! Writes (slots, N) values near unit modulus: feasible if it can, else its best effort.
    virtual void
    solve(const Sector& sector, const std::vector<SlotProblem>& slots, Complex* frame) = 0;
};

} // namespace gr::snc::core
