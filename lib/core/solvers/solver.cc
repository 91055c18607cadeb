#include "solver.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::snc::core {
namespace {
constexpr int most_antennas_to_factorise = 64;
} // namespace

Algorithm algorithm_named(const std::string& name)
{
    std::string choices;
    for (std::size_t i = 0; i < algorithm_names.size(); ++i) {
        if (name == algorithm_names[i]) {
            return Algorithm(i);
        }
        choices += std::string(i > 0 ? ", '" : "'") + algorithm_names[i] + "'";
    }
    refuse("algorithm must be one of ", choices, ", not '", name, "'");
}

std::string name_of(Algorithm algorithm) { return algorithm_names[std::size_t(algorithm)]; }

// The refined solver is better by tenths of a dB, and 6 to 1000 times as slow. It can be afforded
// where a channel has few problems, and the fewer the larger the array.
Algorithm
chosen_algorithm(Algorithm algorithm, int antennas, const std::vector<int>& orders, int slots)
{
    if (algorithm != Algorithm::automatic) {
        return algorithm;
    }
    const double patterns = distinct_patterns(orders);
    double problems = 1; // The order of a frame's slots does not count.
    for (int slot = 0; slot < slots; ++slot) {
        problems = problems * (patterns + slot) / (slot + 1);
    }
    const double few = std::min(64.0, 64 * std::pow(16.0 / antennas, 2));
    return problems <= few ? Algorithm::refined : Algorithm::fast;
}

// One factorisation of 128 phases costs as much as 200 gradient steps, and the SQP needs more of
// them too, as such an array all but matches its pattern and the cost's valleys grow long. There
// a long descent comes as near the optimum, in time that grows with the square of the size.
SolverSettings
settings_for(SolverSettings settings, int antennas, const std::vector<int>& orders, int slots)
{
    const int users = int(orders.size());
    settings.algorithm = chosen_algorithm(settings.algorithm, antennas, orders, slots);
    if (settings.algorithm == Algorithm::refined && antennas > most_antennas_to_factorise) {
        settings.algorithm = Algorithm::fast; // with more steps, the more users there are
        settings.effort =
            std::min(settings.effort * std::clamp(4 * users - 7, 1, 8), limits::effort);
    }
    return settings;
}

} // namespace gr::snc::core
