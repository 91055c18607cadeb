#pragma once

// Functions that do a receiver's work on every sample.

#include "../types.h"

namespace gr::snc::core {

struct Level {
    double energy = 0;
    std::size_t clipped = 0; // samples with a part at a radio's full scale, which is 1
};

//! Copies samples, with zeros for those that are not finite or absurdly large, and measures them.
Level take_in(const Sample* samples, std::size_t count, Sample* out);

//! out[i] = samples[i] exp(j radians i). The two may be the same array.
void rotate(const Sample* samples, std::size_t count, double radians, Sample* out);

} // namespace gr::snc::core
