#pragma once

// Every solver takes the paper's problem (3): for each frame X of N antennas,
//
//     minimise    cost(X)                       the radar's: (7), (25) or (39)
//     subject to  margin_u(x) >= threshold_u    for each user u and slot x; the margin is (1)
//                 |x_n| = 1                     for each antenna n.
//
// Equation numbers are those of arXiv:2504.14281. Turning a whole slot by one phase keeps the cost,
// so all start from a bank of the optima without margins, problem (9). docs/method.md has more.

#include "link.h"
#include <array>
#include <string>

namespace gr::snc::core {

// To add a solver, name it here. The compiler then asks for its case in engine/kernels.cc, and
// Python and the commands take their choices from this list.
enum class Algorithm { automatic, refined, fast, snc, asnc };
inline constexpr std::array algorithm_names{ "auto", "refined", "fast", "snc", "asnc" };

Algorithm algorithm_named(const std::string& name);
std::string name_of(Algorithm algorithm);

//! Returns what Algorithm::automatic stands for at these sizes; any other stands for itself.
//! `orders` has each user's PSK order, and `slots` is the number that one cost couples.
Algorithm
chosen_algorithm(Algorithm algorithm, int antennas, const std::vector<int>& orders, int slots);

struct SolverSettings {
    Algorithm algorithm = Algorithm::refined;
    int effort = 4;           // refined, fast: the work allowed per slot grows in proportion
    bool common_phase = true; // snc, asnc: false gives the paper's variants without it
    int phase_bits = 0;       // 0 for any phase
};

//! Returns the solver to build for these settings and sizes.
SolverSettings
settings_for(SolverSettings settings, int antennas, const std::vector<int>& orders, int slots);

//! A solver must find x of unit modulus that gives each served user of the link its margin.
struct SlotProblem {
    const Link* link = nullptr;
    const Complex* symbols = nullptr; // one per user: of unit modulus, or 0 if it is not served
};

//! No solver has a larger batch_size().
constexpr int largest_batch = 16;

//! Holds scratch space, so each thread needs its own. No problem has a bearing on another.
class Solver
{
public:
    virtual ~Solver() = default;

    //! Returns how many frames it solves side by side, and how many such batches one call takes.
    virtual int batch_size() const { return 1; }
    virtual int most_batches() const { return 1; }

    //! Says whether its best effort already gives all users the largest share of their thresholds.
    virtual bool shares_thresholds() const { return false; }

    //! For (frames, slots) problems, writes (frames, slots, N) values near unit modulus: feasible
    //! if it can, else its best effort.
    virtual void solve(const std::vector<SlotProblem>& slots, Complex* frames) = 0;
};

} // namespace gr::snc::core
