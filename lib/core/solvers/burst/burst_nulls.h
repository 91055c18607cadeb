#pragma once

#include "../fast/batch_constraints.h"
#include "../fast/heavy_ball.h"
#include "burst_plan.h"

namespace gr::snc::core {

//! Holds the scene's nulls at every sample of a burst.
template <class V>
class BurstNulls
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    //! `times` is the samples in each lane.
    BurstNulls(const RadarModel& model, int times)
        : d_antennas(model.antennas), d_multipliers(times * model.nulls.size(), P::zero())
    {
        for (const Null& null : model.nulls) {
            const Null unit = null.with_unit_probe();
            d_probes.insert(d_probes.end(), unit.probe.begin(), unit.probe.end());
            d_radii.push_back(T(unit.radius));
        }
    }

    //! Adds the nulls' pulls on one time's samples to `pulled`. Returns how many are broken.
    SNC_INLINE V add_pulls(const P* x, int time, const BurstPlan::Step& step, P* pulled)
    {
        SafeRegions<V> discs;
        discs.rows = int(d_radii.size());
        discs.radii = d_radii.data();
        V broken(0);
        for (int row = 0; row < discs.rows; ++row) {
            const std::complex<T>* probe = &d_probes[row * d_antennas];
            P& multiplier = d_multipliers[std::size_t(time) * discs.rows + row];
            const P level = field(probe, x, d_antennas);
            broken += select(norm(level) > discs.radius(row) * discs.radius(row), V(1), V(0));
            const P pull = discs.way_into_null(level - multiplier, row);
            follow_pull(multiplier, pull, V(T(step.multiplier_step)));
            for (int n = 0; n < d_antennas; ++n) {
                pulled[n] += correlate(pull * V(T(step.penalty / 2)), P::of(probe[n]));
            }
        }
        return broken;
    }

private:
    int d_antennas;
    std::vector<std::complex<T>> d_probes; // (nulls, N), of unit norm
    std::vector<T> d_radii;
    std::vector<P> d_multipliers; // (times, nulls)
};

} // namespace gr::snc::core
