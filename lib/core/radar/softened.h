#pragma once

#include "slot_cost.h"

namespace gr::snc::core {

//! Gives another cost's pieces merged into one smooth piece: their power mean of order 2^squarings.
template <class V>
class Softened final : public SlotCost<V>
{
public:
    Softened(SlotCost<V>& cost, const RadarModel& model)
        : d_cost(cost),
          d_antennas(model.antennas),
          d_values(model.pieces()),
          d_gradients(model.pieces() * model.antennas)
    {
    }

    void set_squarings(int squarings) { d_squarings = squarings; }

    void evaluate(const Phasor<V>* x, V* values, V* gradients) override
    {
        d_cost.evaluate(x, d_values.data(), d_gradients.data());
        const V worst = largest(d_values);
        std::fill(gradients, gradients + d_antennas, V(0));
        V total(0);
        for (std::size_t k = 0; k < d_values.size(); ++k) {
            V share = d_values[k] / worst;
            for (int i = 0; i < d_squarings; ++i) {
                share = max(share * share, V(1e-30F));
            }
            total += share;
            const V weight = share / d_values[k];
            for (int n = 0; n < d_antennas; ++n) {
                gradients[n] += weight * d_gradients[k * d_antennas + n];
            }
        }
        V mean = total / V(ScalarOf<V>(d_values.size()));
        for (int i = 0; i < d_squarings; ++i) {
            mean = sqrt(mean);
        }
        values[0] = worst * mean;
        const V scale = values[0] / total;
        for (int n = 0; n < d_antennas; ++n) {
            gradients[n] *= scale;
        }
    }

private:
    SlotCost<V>& d_cost;
    int d_antennas;
    int d_squarings = 0;
    std::vector<V> d_values;
    std::vector<V> d_gradients;
};

} // namespace gr::snc::core
