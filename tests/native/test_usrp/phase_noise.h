#pragma once

// The phase noise of locked oscillators, whose spectrum is flat out to their loop's bandwidth.

#include "air.h"
#include <vector>

namespace snc_test {

//! It is a function of the sample's number, so samples that are read twice get the same phase.
class PhaseNoise
{
public:
    explicit PhaseNoise(double rms_deg) : d_deviation(rms_deg * pi / 180) {}

    //! Turns `count` samples, from the one with the number `first` on.
    void apply(int oscillator, double rate, std::int64_t first, std::size_t count, Sample* samples)
    {
        if (d_deviation == 0 || rate == 0) { // The air has no rate before its first burst.
            return;
        }
        if (rate != d_rate) {
            draw(rate);
        }
        // Each oscillator reads its own part of one long table.
        const std::size_t start =
            std::size_t(first) + std::size_t(oscillator) * length / most_oscillators;
        for (std::size_t i = 0; i < count; ++i) {
            samples[i] *= d_turns[(start + i) % length];
        }
    }

private:
    static constexpr std::size_t length = 1 << 19;
    static constexpr std::size_t most_oscillators = std::size_t(2) * Air::most_antennas;
    static constexpr double loop_hertz = 100e3;

    void draw(double rate)
    {
        const double pole = std::exp(-2 * pi * loop_hertz / rate);
        std::normal_distribution<double> step(0, d_deviation * std::sqrt(1 - pole * pole));
        double phase = 0;
        d_rate = rate;
        d_turns.resize(length);
        for (Sample& turn : d_turns) {
            phase = pole * phase + step(d_random);
            turn = std::polar(1.0F, float(phase));
        }
    }

    double d_deviation;
    double d_rate = 0;
    std::mt19937 d_random;
    std::vector<Sample> d_turns;
};

} // namespace snc_test
