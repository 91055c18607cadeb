#pragma once

#include "../solvers/link.h"
#include <algorithm>
#include <cmath>

namespace gr::snc::core {

//! Holds one user's margins so far.
struct MarginMeter {
    struct Tally {
        void add(double value)
        {
            least = count++ == 0 ? value : std::min(least, value);
            sum += value;
        }
        double mean() const { return count > 0 ? sum / double(count) : 0; }

        std::uint64_t count = 0;
        double least = 0;
        double sum = 0;
    };

    static constexpr int bins = 80;

    //! The histogram covers margin / threshold from -top / 4 to top.
    static double edge(int bin, double top) { return top * (1.25 * bin / bins - 0.25); }

    //! A margin that is not finite counts as a violation and an error, and as nothing else.
    void add(double margin, double threshold, bool is_safe, double top)
    {
        ++symbols;
        violations += is_safe && margin >= threshold && std::isfinite(margin) ? 0 : 1;
        errors += margin > 0 && std::isfinite(margin) ? 0 : 1;
        if (std::isfinite(margin)) {
            in_units.add(margin);
            in_thresholds.add(margin / threshold);
            ++histogram[int(
                std::clamp((margin / (threshold * top) + 0.25) * (bins / 1.25), 0.0, bins - 1.0))];
        }
    }

    std::uint64_t symbols = 0;
    std::uint64_t violations = 0;
    std::uint64_t errors = 0;
    Tally in_units;
    Tally in_thresholds; // each over that of its own time
    std::vector<std::uint64_t> histogram = std::vector<std::uint64_t>(bins);
};

} // namespace gr::snc::core
