#pragma once

// The beampattern MSE: the mean over angles of (power - beta desired)^2, at the best beta.
// On an array that can go dark, it has the penalty of beam_floor.h added.

#include "../simd/matrix.h"
#include "slot_cost.h"

namespace gr::snc::core {

//! Keeps a perfect match positive, so that costs can be divided and put in dB.
constexpr double least_mse = 1e-12;

template <class V>
class FloorPenalty
{
    using T = ScalarOf<V>;

public:
    explicit FloorPenalty(const BeamFloor& floor)
        : d_price(T(floor.price)),
          d_weights(floor.weights.begin(), floor.weights.end()),
          d_beams(floor.beams),
          d_half_slopes(floor.beams > 0 ? d_weights.size() / floor.beams : 0)
    {
    }

    bool exists() const { return d_beams > 0; }

    V evaluate(const V* powers)
    {
        const int count = int(d_half_slopes.size());
        const T* weights = d_weights.data();
        std::fill(d_half_slopes.begin(), d_half_slopes.end(), V(0));
        V penalty(0);
        for (int beam = 0; beam < d_beams; ++beam) {
            V lack(1);
            for (int i = 0; i < count; ++i) {
                lack = minus_product(lack, powers[i], V(weights[i]));
            }
            const V weighted = max(lack, V(0)) * V(d_price);
            penalty = plus_product(penalty, weighted, lack);
            for (int i = 0; i < count; ++i) {
                d_half_slopes[i] = minus_product(d_half_slopes[i], weighted, V(weights[i]));
            }
            weights += count;
        }
        return penalty;
    }

    //! Returns half the last penalty's derivative by one of the powers.
    const V& half_slope(int power) const { return d_half_slopes[power]; }

private:
    T d_price;
    std::vector<T> d_weights;
    int d_beams;
    std::vector<V> d_half_slopes;
};

//! Gives that cost for any array, over the angle grid.
template <class V>
class GridBeampattern final : public SlotCost<V>
{
    using T = ScalarOf<V>;

public:
    explicit GridBeampattern(const RadarModel& model)
        : d_antennas(model.antennas),
          d_probes(model.probes.begin(), model.probes.end()),
          d_desired(model.desired.begin(), model.desired.end()),
          d_fields(model.probe_count),
          d_powers(model.probe_count),
          d_floor(model.floor)
    {
    }

    void evaluate(const Phasor<V>* x, V* values, V* gradients) override
    {
        const int angles = int(d_fields.size());
        V beta(0);
        for (int i = 0; i < angles; ++i) {
            d_fields[i] = field(&d_probes[i * d_antennas], x, d_antennas);
            d_powers[i] = norm(d_fields[i]);
            beta += d_powers[i] * V(d_desired[i]);
        }
        const V penalty = d_floor.evaluate(d_powers.data());
        V sum(0);
        for (int i = 0; i < angles; ++i) {
            const V error = d_powers[i] - beta * V(d_desired[i]);
            sum += error * error;
            V pull = error * V(T(4) / T(angles));
            if (d_floor.exists()) {
                pull += d_floor.half_slope(i) * V(4);
            }
            d_fields[i] = conj(d_fields[i]) * pull;
        }
        values[0] = max(sum / V(T(angles)) + penalty, V(T(least_mse)));
        if (gradients) {
            pull_back(d_probes, d_fields, x, d_antennas, gradients);
        }
    }

private:
    int d_antennas;
    std::vector<std::complex<T>> d_probes;
    std::vector<T> d_desired;
    std::vector<Phasor<V>> d_fields;
    std::vector<V> d_powers;
    FloorPenalty<V> d_floor;
};

//! Gives the same cost for a uniform line; line_pattern.h has the formula.
template <class V>
class LineBeampattern final : public SlotCost<V>
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    explicit LineBeampattern(const RadarModel& model)
        : d_antennas(model.antennas),
          d_nodes(model.line.nodes),
          d_gains(rounded(model.line.gains)),
          d_cosines(rounded(model.line.cosines)),
          d_sines(rounded(model.line.sines)),
          d_desired_even(rounded(model.line.desired_even)),
          d_desired_odd(rounded(model.line.desired_odd)),
          d_beyond_reach(T(model.line.beyond_reach)),
          d_scaled(d_gains.size()),
          d_folded(d_antennas),
          d_fields(2 * d_nodes),
          d_powers(2 * d_nodes),
          d_floor(model.floor)
    {
    }

    void evaluate(const P* x, V* values, V* gradients) override
    {
        if (!d_gains.empty()) {
            for (int n = 0; n < d_antennas; ++n) {
                d_scaled[n] = x[n] * V(d_gains[n]);
            }
            x = d_scaled.data();
        }
        const int pairs = d_antennas / 2;
        const int last = d_antennas - 1;
        P* sums = d_folded.data(); // The middle element of an odd line has no partner.
        P* differences = sums + d_antennas - pairs;
        sums[pairs] = x[pairs];
        for (int n = 0; n < pairs; ++n) {
            sums[n] = x[n] + x[last - n];
            differences[n] = x[n] - x[last - n];
        }
        const MatrixView<T> cosines{ d_cosines.data(), d_nodes, d_antennas - pairs };
        const MatrixView<T> sines{ d_sines.data(), d_nodes, pairs };
        multiply(cosines, sums, &d_fields[0]);
        multiply(sines, differences, &d_fields[d_nodes]);
        values[0] = max(compare_with_desired(), V(T(least_mse)));
        if (!gradients) {
            return;
        }
        multiply(cosines.transposed(), &d_fields[0], sums);
        multiply(sines.transposed(), &d_fields[d_nodes], differences);
        gradients[pairs] = correlate(sums[pairs], x[pairs]).im;
        for (int n = 0; n < pairs; ++n) {
            gradients[n] = correlate(sums[n] + differences[n], x[n]).im;
            gradients[last - n] = correlate(sums[n] - differences[n], x[last - n]).im;
        }
    }

private:
    static std::vector<T> rounded(const std::vector<double>& values)
    {
        return { values.begin(), values.end() };
    }

    //! Returns the cost, and replaces each field by the cost's gradient with respect to it.
    V compare_with_desired()
    {
        const int nodes = d_nodes;
        P* c = d_fields.data();
        P* s = c + nodes;
        V* even = d_powers.data();
        V* odd = even + nodes;
        const T* desired_even = d_desired_even.data();
        const T* desired_odd = d_desired_odd.data();
        V beta(0);
        for (int k = 0; k < nodes; ++k) {
            const V even_power = norm(c[k]) + norm(s[k]);
            const V odd_power = correlate(c[k], s[k]).im * V(2);
            beta += plus_product(even_power * V(desired_even[k]), odd_power, V(desired_odd[k]));
            even[k] = even_power;
            odd[k] = odd_power;
        }
        V cost = beta * beta * V(d_beyond_reach);
        const bool has_floor = d_floor.exists();
        if (has_floor) {
            cost += d_floor.evaluate(even);
        }
        for (int k = 0; k < nodes; ++k) {
            V even_error = minus_product(even[k], beta, V(desired_even[k]));
            V odd_error = minus_product(odd[k], beta, V(desired_odd[k]));
            cost += norm(P{ even_error, odd_error });
            if (has_floor) {
                even_error += d_floor.half_slope(k);
                odd_error += d_floor.half_slope(nodes + k);
            }
            const P error{ even_error * V(4), odd_error * V(4) };
            const P old_c = c[k];
            const P old_s = s[k];
            c[k] = { minus_product(error.re * old_c.re, error.im, old_s.im),
                     plus_product(error.re * old_c.im, error.im, old_s.re) };
            s[k] = { plus_product(error.re * old_s.re, error.im, old_c.im),
                     minus_product(error.re * old_s.im, error.im, old_c.re) };
        }
        return cost;
    }

    int d_antennas;
    int d_nodes;
    std::vector<T> d_gains;
    std::vector<T> d_cosines;
    std::vector<T> d_sines;
    std::vector<T> d_desired_even;
    std::vector<T> d_desired_odd;
    T d_beyond_reach;
    std::vector<P> d_scaled;
    std::vector<P> d_folded;
    std::vector<P> d_fields; // C at each node, then S
    std::vector<V> d_powers;
    FloorPenalty<V> d_floor;
};

} // namespace gr::snc::core
