#pragma once

// Classes that find a burst in a user's samples: roughly by its preamble, and then finely.

#include "../dsp/resample.h"
#include "peaks.h"
#include <array>
#include <optional>

namespace gr::snc::core {

//! Correlates each symbol's turn from the one before, which neither the frequency offset nor the
//! beam changes. So one correlation covers every offset that the filter lets through. That needs
//! one path to hold a third of the power. Failing that, a rake adds up the paths at each offset.
class PreambleSearch
{
public:
    struct Result {
        std::int64_t resume = 0;     // where to search next
        std::optional<double> start; // the preamble's first sample, to half a symbol
        double frequency = 0;        // cycles per symbol
    };

    //! `chips` is (beams, symbols on each), in QPSK. The rake tries `offsets`, in cycles per
    //! symbol.
    PreambleSearch(Resampler filter,
                   int samples_per_symbol,
                   const Eigen::MatrixXcd& chips,
                   const std::vector<double>& offsets);

    //! Searches from `first`, for as long as the signal holds a whole preamble and a little more.
    Result search(Signal signal, std::int64_t first);

private:
    std::optional<int> suspect() const;
    bool confirm(int at);
    bool is_white(const Sample* samples) const;
    std::optional<int> rake();
    double add_tones(int at, double weight);

    Resampler d_filter;
    double d_half; // samples in half a symbol
    Eigen::MatrixXcd d_chips;
    std::array<std::vector<int>, 4> d_places_by_turn; // in half-symbols, by quarter turns
    Eigen::VectorXcf d_halves;                        // the filtered signal, every half symbol
    ToneFinder d_tones;
    Eigen::MatrixXcf d_fingers; // (chips, offsets)
    float d_noise_gain = 0;     // of the filter
};

//! Finds the time at which some channel best explains a sounding.
class SoundingTimer
{
public:
    //! `sounding` is (antennas, symbols), with orthogonal rows. A pulse that `rests` at each symbol
    //! has a flat optimum, which needs a wider look.
    SoundingTimer(Resampler filter, int samples_per_symbol, Eigen::MatrixXcd sounding, bool rests);

    //! Returns the samples by which the sounding begins after `first`, up to a symbol either way.
    double time(Signal signal, double first) const;

private:
    Resampler d_filter;
    double d_factor;
    Eigen::MatrixXcd d_sounding;
    int d_reach;
};

} // namespace gr::snc::core
