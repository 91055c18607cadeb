#pragma once

#include "../radar/slot_cost.h"
#include "../simd/lanes.h"
#include "solver.h"
#include "tuning.h"

namespace gr::snc::core {

constexpr float unbounded = 1e30F;

template <class V>
void set_lane(Phasor<V>* x, int lane, const Complex* waveform, int antennas)
{
    for (int n = 0; n < antennas; ++n) {
        x[n].re.set(lane, ScalarOf<V>(waveform[n].real()));
        x[n].im.set(lane, ScalarOf<V>(waveform[n].imag()));
    }
}

template <class V>
void get_lane(const Phasor<V>* x, int lane, Complex* waveform, int antennas)
{
    for (int n = 0; n < antennas; ++n) {
        waveform[n] = { x[n].re[lane], x[n].im[lane] };
    }
}

//! The first lane that holds the largest value.
template <class V>
int largest_lane(const V& values)
{
    int best = 0;
    for (int lane = 1; lane < V::width; ++lane) {
        best = values[lane] > values[best] ? lane : best;
    }
    return best;
}

/*! One slot's margin constraints, for eight waveforms at once.
 *
 * Each user has a row per sector edge: slack = Re(edge * z) - threshold >= 0, where z is
 * what the user receives and edge = sin(pi/M) -+ j cos(pi/M). BPSK has one edge.
 */
template <class V>
class Constraints
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    explicit Constraints(int antennas) : d_antennas(antennas) {}

    void load(const Sector& sector, const SlotProblem& problem)
    {
        d_sine = T(sector.sine);
        d_cosine = T(sector.cosine);
        d_edges = sector.order == 2 ? 1 : 2;
        d_rows.assign(problem.rows.begin(), problem.rows.end());
        d_thresholds.assign(problem.thresholds.begin(), problem.thresholds.end());
        d_received.resize(std::max(d_received.size(), d_thresholds.size()));
    }

    int antennas() const { return d_antennas; }
    int users() const { return int(d_thresholds.size()); }
    int row_count() const { return d_edges * users(); }
    V threshold(int user) const { return V(d_thresholds[user]); }
    P gain(int user, int n) const { return P::of(d_rows[user * d_antennas + n]); }
    P edge(int side) const { return { V(d_sine), V(side == 0 ? -d_cosine : d_cosine) }; }
    const P& received(int user) const { return d_received[user]; }
    SNC_INLINE V margin(const P& z) const { return z.re * V(d_sine) - abs(z.im) * V(d_cosine); }

    void receive(const P* x)
    {
        for (int u = 0; u < users(); ++u) {
            d_received[u] = field(&d_rows[u * d_antennas], x, d_antennas);
        }
    }

    //! The least slack if the waveforms last received are multiplied by `turn`.
    SNC_INLINE V slack(const P& turn) const
    {
        V least(unbounded);
        for (int u = 0; u < users(); ++u) {
            least = min(least, margin(d_received[u] * turn) - threshold(u));
        }
        return least;
    }

    /*! Each row's slack at x, and its gradient by phase as (rows, N).
     *
     * `bend` gets minus the second derivatives, weighted by `multipliers`; they are diagonal.
     */
    void linearize(const P* x, const V* multipliers, V* slacks, V* gradients, V* bend) const
    {
        const int count = d_antennas;
        const V sine(d_sine);
        const V cosine(d_cosine);
        std::fill(bend, bend + count, V(0));
        for (int u = 0; u < users(); ++u) {
            const int first = u * d_edges;
            const int last = first + d_edges - 1;
            P pull = edge(0) * multipliers[first];
            if (last != first) {
                pull += edge(1) * multipliers[last];
            }
            P z = P::zero();
            for (int n = 0; n < count; ++n) {
                const P term = gain(u, n) * x[n];
                z += term;
                bend[n] += real_product(pull, term);
                const V along = -term.im * sine;
                const V across = term.re * cosine;
                gradients[first * count + n] = along + across;
                gradients[last * count + n] = along - across;
            }
            slacks[first] = real_product(edge(0), z) - threshold(u);
            slacks[last] = real_product(edge(1), z) - threshold(u);
        }
    }

private:
    int d_antennas;
    int d_edges = 2;
    T d_sine = 0;
    T d_cosine = 0;
    std::vector<std::complex<T>> d_rows;
    std::vector<T> d_thresholds;
    std::vector<P> d_received;
};

} // namespace gr::snc::core
