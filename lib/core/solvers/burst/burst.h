#pragma once

// The whole-burst solver, which is ours. With x[t] the N samples at time t, F samples to a
// symbol, and user u receiving symbol k as the convolution
//
//     y_u[k] = sum over j of taps_u[j] . x[(k - before) F + j],
//
// it solves
//
//     minimise    the sum of the radar's cost over all frames
//     subject to  margin_u(y_u[k]) >= threshold_u   for each served user and symbol
//                 |field in a null| <= its radius    at each time
//                 power outside the band <= spill    as a share of all, if F > 1
//                 |x_n[t]| = 1.
//
// The array is silent around the burst. A frame takes the same sample of consecutive symbols.
// burst_descent.h has the method.

#include "../../radar/bank.h"
#include "../link.h"
#include <functional>
#include <optional>

namespace gr::snc::core {

//! Arrays are row-major.
struct BurstProblem {
    int length = 0; // in symbols
    int factor = 1; // samples per symbol

    int before = 0;                // symbols that the taps reach back
    int span = 1;                  // symbols that they cover in all
    const Complex* taps = nullptr; // (U, span * factor, N); each user's have unit norm, or are 0
    double stiffness = 1;          // the largest eigenvalue of H H^H at any frequency

    std::vector<Sector> regions;     // the shapes of the users' safe regions
    std::vector<double> tips;        // of those, on the scale of the taps
    const Sample* symbols = nullptr; // (length, U): of unit modulus, or 0 if not served
    // (length): true where the symbols are pilots, which must arrive in exactly their phase.
    const bool* is_pilot = nullptr;
    const bool* is_given = nullptr; // (length * factor): true where the samples must stay

    double band_edge = 0.5;      // in cycles per symbol
    std::optional<double> spill; // without one, it is as low as costs the radar little
    bool keeps_spill = false;    // if that and the margins cannot both hold, the margins give way
    double effort = 4;
    int tolerated_misses = 0; // the solver may stop once no more symbols than this miss

    Sample* samples = nullptr;  // (length * factor, N), of unit modulus: the start, then the result
    Sample* received = nullptr; // (length, U): is given y
};

//! Calls job(thread, index) for each index below `count`, and returns when all are done.
using ShareOut = std::function<void(int count, const std::function<void(int, int)>& job)>;

//! Threads are numbered below `threads`. Where it cannot serve every symbol, it does its best.
using SolveBurst = void (*)(const Bank& bank,
                            const BurstProblem& problem,
                            int threads,
                            const ShareOut& share_out);

} // namespace gr::snc::core
