#pragma once

// A few starts (batch_starts.h) take a few steps each (descent.h), and the best takes the rest.

#include "batch_starts.h"
#include "descent.h"

namespace gr::snc::core {

template <class V>
class Contest
{
public:
    Contest(const Bank& bank, const FastPlan& plan)
        : d_plan(plan), d_starts(bank, plan), d_descent(bank, plan)
    {
    }

    //! Returns the winning (slots, N) frames, which the caller may change.
    Phasor<V>* run(FrameConstraints<V>& constraints)
    {
        d_starts.rank(constraints);
        const auto begin = [&](int place, Candidate<V>& candidate) {
            d_descent.restart(candidate, constraints[0].regions().rows);
            d_starts.write(place, candidate.x.data());
        };
        const auto is_free = d_starts.is_free();
        begin(d_plan.first_place, d_best);
        if (!any(select(is_free, V(0), V(1)) > V(0))) {
            return d_best.x.data();
        }
        d_start = d_best.x;
        d_descent.run(constraints, d_best, 0, d_plan.trial_steps);
        for (int place = d_plan.first_place + 1; place < d_plan.starts; ++place) {
            begin(place, d_rival);
            d_descent.run(constraints, d_rival, 0, d_plan.trial_steps);
            d_best.keep_better(d_rival);
        }
        d_descent.run(constraints, d_best, d_plan.trial_steps, d_plan.steps);
        for (std::size_t i = 0; i < d_start.size(); ++i) {
            d_best.x[i] = choose(is_free, d_start[i], d_best.x[i]);
        }
        return d_best.x.data();
    }

    //! Returns what those frames cost now.
    V cost() { return d_descent.cost_of(d_best); }

private:
    FastPlan d_plan;
    BatchStarts<V> d_starts;
    Descent<V> d_descent;
    Candidate<V> d_best;
    Candidate<V> d_rival;
    std::vector<Phasor<V>> d_start; // the first
};

} // namespace gr::snc::core
