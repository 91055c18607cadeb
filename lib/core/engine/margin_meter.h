#pragma once

#include "../solvers/link.h"
#include <algorithm>
#include <cmath>

namespace gr::snc::core {

//! Holds one user's margins so far.
struct MarginMeter {
    static constexpr int bins = 80;

    //! The histogram covers margin / threshold from -top / 4 to top.
    static double edge(int bin, double top) { return top * (1.25 * bin / bins - 0.25); }

    //! A margin that is not finite counts as a violation and an error, and as nothing else.
    void add(double margin, double threshold, double top)
    {
        ++symbols;
        violations += margin >= threshold && std::isfinite(margin) ? 0 : 1;
        errors += margin > 0 && std::isfinite(margin) ? 0 : 1;
        if (std::isfinite(margin)) {
            least = measured++ == 0 ? margin : std::min(least, margin);
            sum += margin;
            ++histogram[int(
                std::clamp((margin / (threshold * top) + 0.25) * (bins / 1.25), 0.0, bins - 1.0))];
        }
    }

    double mean() const { return measured > 0 ? sum / double(measured) : 0; }

    std::uint64_t symbols = 0;
    std::uint64_t measured = 0;
    std::uint64_t violations = 0;
    std::uint64_t errors = 0;
    double least = 0;
    double sum = 0;
    std::vector<std::uint64_t> histogram = std::vector<std::uint64_t>(bins);
};

} // namespace gr::snc::core
