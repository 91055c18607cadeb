#pragma once

// The paper's MSE has a free scale, so a pattern of zero matches any wanted one. A line at half a
// wavelength has to radiate its power, but others can cancel it or hide it, and then go dark.
// Their cost gains
//
//     price * sum over beams of max(1 - gain / floor, 0)^2,
//
// with the floor a little under the most that all beams can have together.

#include "scene.h"

namespace gr::snc::core {

struct BeamFloor {
    int beams = 0;
    double price = 0;
    std::vector<double> weights; // (beams, powers): each beam's gain / floor is their weighted sum
};

//! Says whether the array acts as such a line, however it was described.
bool is_half_wave_line(const Scene& scene);

//! `probes` is (angles, N), and gives the fields at the angles of the scene's desired pattern.
BeamFloor beam_floor(const Scene& scene, const std::vector<Complex>& probes);

} // namespace gr::snc::core
