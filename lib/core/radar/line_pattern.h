#pragma once

// The beampattern cost of a uniform line. About N pairs of angles stand for the whole grid.
//
// Measured from the array's centre, the fields toward +-theta are C +- jS: C weights the sums of
// mirrored elements by cosines, and S their differences by sines. The powers are then even +- odd,
// with even = |C|^2 + |S|^2 and odd = 2 Im(C conj(S)). Both squares are polynomials of degree
// 2N - 2 in cos(2 pi d sin theta), so N Gauss nodes sum them over the grid exactly:
//
//     beta = sum of (even * desired_even + odd * desired_odd)
//     cost = sum of ((even - beta desired_even)^2 + (odd - beta desired_odd)^2)
//            + beta^2 beyond_reach

#include "scene.h"

namespace gr::snc::core {

struct LinePattern {
    int nodes = 0;
    std::vector<double> gains;   // empty when all are equal
    std::vector<double> cosines; // (nodes, N - N / 2), with the nodes' weights folded in
    std::vector<double> sines;   // (nodes, N / 2)
    std::vector<double> desired_even;
    std::vector<double> desired_odd;
    double beyond_reach = 0; // the share of the desired pattern's energy that the nodes leave out
};

//! Turns `weights`, which has rows over the angles, into rows over the even and then odd powers.
LinePattern line_pattern(const Scene& scene, std::vector<double>& weights);

} // namespace gr::snc::core
