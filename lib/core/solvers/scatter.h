#pragma once

#include "../simd/lanes.h"
#include <random>

namespace gr::snc::core {

//! Gives angles that look random but are the same for every problem, so that output repeats.
template <class V>
class Scatter
{
public:
    //! Draws uniformly within +-spread.
    double one(double spread)
    {
        return spread * (2 * double(d_random()) / double(std::minstd_rand::max()) - 1);
    }

    V next(double spread)
    {
        V angles(0);
        for (int lane = 0; lane < lane_count; ++lane) {
            angles.set(lane, ScalarOf<V>(one(spread)));
        }
        return angles;
    }

private:
    std::minstd_rand d_random{ 1234567 }; // NOLINT(cert-msc51-cpp): meant to repeat
};

} // namespace gr::snc::core
