#pragma once

#include "../types.h"

namespace gr::snc::core {

//! Describes a tapped delay line from N inputs to U outputs, whose gains change by blocks.
struct DelayLine {
    const Sample* gains; // (blocks, taps, U, N)
    int taps;
    int outputs;
    int inputs;
    std::size_t spacing;      // items between taps
    std::size_t block_length; // in items
    std::size_t into_block;   // where the first item lies

    std::size_t memory() const { return (taps - 1) * spacing; }

    //! Turns (N, memory() + count) items into (U, count). Each rounds alike however it is cut.
    void apply(const Sample* in, std::size_t count, Sample* out) const;
};

} // namespace gr::snc::core
