#include "solver.h"

#include <array>

namespace gr::snc::core {
namespace {
constexpr std::array<const char*, 3> names{ "snc", "asnc", "refined" };
}

Algorithm algorithm_named(const std::string& name)
{
    for (std::size_t i = 0; i < names.size(); ++i) {
        if (name == names[i]) {
            return Algorithm(i);
        }
    }
    refuse("algorithm must be 'refined', 'snc' or 'asnc', not '", name, "'");
}

std::string name_of(Algorithm algorithm) { return names[std::size_t(algorithm)]; }

} // namespace gr::snc::core
