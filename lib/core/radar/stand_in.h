#pragma once

// What stands in for a user's own cost, whose code the solvers never run. Near a bank entry
// e with cost c and curvature H, a slot x has the relative phasors z_n = x_n conj(e_n), and
//
//     cost = c + z^H H z / 2.
//
// H's rows sum to 0, so this ignores a common phase, and it is exact to second order in the phases.
// Each slot takes its nearest column of an entry, and the frame takes the cheapest entry.

#include "slot_cost.h"

namespace gr::snc::core {

//! Works as the lanes' version does, on a plain number.
SNC_INLINE double select(bool mask, double yes, double no) { return mask ? yes : no; }

template <class V>
class StandInCost final : public SlotCost<V>
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    explicit StandInCost(const RadarModel& model)
        : d_antennas(model.antennas),
          d_slots(model.slots),
          d_costs(model.entry_costs.begin(), model.entry_costs.end()),
          d_columns(model.entry_columns.begin(), model.entry_columns.end()),
          d_curvatures(model.entry_curvatures.begin(), model.entry_curvatures.end()),
          d_held(d_costs.size(), V(0)),
          d_relative(d_antennas),
          d_slope(d_antennas)
    {
    }

    void clear_frame() override { std::fill(d_held.begin(), d_held.end(), V(0)); }

    void hold(const P* x, T weight) override
    {
        for (int entry = 0; entry < int(d_costs.size()); ++entry) {
            V least = rise(x, entry * d_slots);
            for (int column = 1; column < d_slots; ++column) {
                least = min(least, rise(x, entry * d_slots + column));
            }
            d_held[entry] += least * V(weight);
        }
    }

    void evaluate(const P* x, V* values, V* gradients) override
    {
        values[0] =
            cheapest(x, gradients, [&](int entry) { return V(d_costs[entry]) + d_held[entry]; });
        d_frame_entry = d_cheapest_entry;
    }

    void gradients_of(const P* x, V* gradients) override
    {
        constexpr T barred = 1e30F;
        cheapest(x, gradients, [&](int entry) {
            return select(abs(d_frame_entry - V(T(entry))) < V(T(0.5)), V(0), V(barred));
        });
    }

private:
    //! Returns the least, over all columns, of the rise from a column plus the price of its entry.
    template <class Price>
    V cheapest(const P* x, V* gradients, Price price_of)
    {
        V least(0);
        d_cheapest_entry = V(0);
        for (int column = 0; column < int(d_costs.size()) * d_slots; ++column) {
            const int entry = column / d_slots;
            const V cost = price_of(entry) + rise(x, column);
            if (column == 0) {
                least = cost;
            }
            for (int n = 0; gradients && n < d_antennas; ++n) {
                gradients[n] =
                    column == 0 ? d_slope[n] : select(cost < least, d_slope[n], gradients[n]);
            }
            d_cheapest_entry = select(cost < least, V(T(entry)), d_cheapest_entry);
            least = min(least, cost);
        }
        return least;
    }

    //! Returns how far x's cost lies above a column's, and leaves the gradient by phase in d_slope.
    V rise(const P* x, int column)
    {
        const int count = d_antennas;
        for (int n = 0; n < count; ++n) {
            d_relative[n] = correlate(x[n], P::of(d_columns[column * count + n]));
        }
        const T* curvature = &d_curvatures[std::size_t(column) * count * count];
        V sum(0);
        for (int m = 0; m < count; ++m) {
            P pull = P::zero();
            for (int n = 0; n < count; ++n) {
                pull += d_relative[n] * V(*curvature++);
            }
            const P product = correlate(pull, d_relative[m]);
            sum += product.re;
            d_slope[m] = product.im;
        }
        return max(sum * V(T(0.5)), V(0));
    }

    int d_antennas;
    int d_slots;
    std::vector<T> d_costs;
    std::vector<std::complex<T>> d_columns;
    std::vector<T> d_curvatures;
    std::vector<V> d_held; // by entry
    std::vector<P> d_relative;
    std::vector<V> d_slope;
    V d_cheapest_entry{ 0 }; // of the last search
    V d_frame_entry{ 0 };    // of the last evaluate()
};

} // namespace gr::snc::core
