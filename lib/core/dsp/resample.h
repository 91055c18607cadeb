#pragma once

// The resampler filters a signal, and reads it between its samples.

#include "../types.h"
#include <cstdint>

namespace gr::snc::core {

//! Points to samples that someone else owns. Outside them is silence.
struct Signal {
    const Sample* samples = nullptr;
    std::int64_t length = 0;
};

//! Reads a signal between its samples, through a filter.
class Resampler
{
public:
    /*! `table` is (fractions + 1, taps), taps a multiple of 4: row f weights the samples from
     * floor(position) - taps/2 + 1 on, for a fractional position of f / fractions.
     */
    Resampler(const std::vector<float>& table, int taps);

    int taps() const { return d_taps; }

    //! out[i] is the filtered signal at position first + i * step.
    void read(Signal signal, double first, double step, std::int64_t count, Sample* out) const;

private:
    struct Place {
        std::int64_t start; // the first sample that counts
        const float* weights;
    };
    Place place_of(double position, std::int64_t length) const;

    int d_taps;
    int d_fractions;
    std::vector<float> d_weights; // each twice, for a sample's two parts
};

} // namespace gr::snc::core
