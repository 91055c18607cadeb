#pragma once

#include "make_cost.h"

namespace gr::snc::core {

/*! Gives a whole frame's cost in each lane, with one gradient that a first-order method can follow.
 *
 * The echo metrics grow without bound toward a null, so their gradient is that of the logarithm.
 * The worst of several targets has corners, so their gradients are blended by `shares`, which
 * drift from call to call toward whichever targets are worst.
 */
template <class V>
class BlendedCost
{
    using T = ScalarOf<V>;

public:
    struct Value {
        V cost;
        V unit; // the cost that gradient() / unit is relative to
    };

    BlendedCost(const RadarModel& model, double reference_cost)
        : d_antennas(model.antennas),
          d_slots(model.slots),
          d_pieces(model.pieces()),
          d_logarithmic(model.has_echoes()),
          d_reference(T(reference_cost)),
          d_cost(make_cost<V>(model)),
          d_values(d_pieces),
          d_weights(d_pieces),
          d_by_piece(d_pieces * d_antennas),
          d_gradient(d_slots * d_antennas)
    {
    }

    //! `frame` is (slots, N), and `shares` has one value per piece; they sum to 1.
    Value evaluate(const Phasor<V>* frame, V* shares)
    {
        d_cost->evaluate_frame(frame, d_slots, d_antennas, d_values.data(), gradients_for(0));
        const V worst = largest(d_values);
        if (d_pieces > 1) {
            weigh(worst, shares);
            blend(0);
        }
        for (int slot = 1; slot < d_slots; ++slot) {
            d_cost->gradients_of(frame + slot * d_antennas, gradients_for(slot));
            blend(slot);
        }
        return { worst, d_logarithmic ? worst : V(d_reference) };
    }

    V cost(const Phasor<V>* frame)
    {
        d_cost->evaluate_frame(frame, d_slots, d_antennas, d_values.data(), nullptr);
        return largest(d_values);
    }

    //! Returns the gradient by phase, as (slots, N).
    const V* gradient() const { return d_gradient.data(); }

private:
    V* gradients_for(int slot)
    {
        return d_pieces > 1 ? d_by_piece.data() : &d_gradient[slot * d_antennas];
    }

    void weigh(const V& worst, V* shares)
    {
        constexpr T drift = 0.25;
        constexpr T floor = 0.02; // so that a target that was once safe can come back
        V total(0);
        for (int k = 0; k < d_pieces; ++k) {
            const V ratio = d_values[k] / worst;
            d_weights[k] = shares[k] * ratio * ratio;
            total += d_weights[k];
        }
        for (int k = 0; k < d_pieces; ++k) {
            const V share = d_weights[k] / total;
            shares[k] += (share * V(1 - floor) + V(floor / T(d_pieces)) - shares[k]) * V(drift);
            d_weights[k] = share * worst / d_values[k];
        }
    }

    void blend(int slot)
    {
        for (int n = 0; d_pieces > 1 && n < d_antennas; ++n) {
            V sum(0);
            for (int k = 0; k < d_pieces; ++k) {
                sum += d_weights[k] * d_by_piece[k * d_antennas + n];
            }
            d_gradient[slot * d_antennas + n] = sum;
        }
    }

    int d_antennas;
    int d_slots;
    int d_pieces;
    bool d_logarithmic;
    T d_reference;
    std::unique_ptr<SlotCost<V>> d_cost;
    std::vector<V> d_values;
    std::vector<V> d_weights;
    std::vector<V> d_by_piece;
    std::vector<V> d_gradient;
};

} // namespace gr::snc::core
