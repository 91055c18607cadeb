#pragma once

// A user's symbol must land in its safe region: the decision sector, drawn in by the threshold,
// and perhaps narrowed about its tip.
// Two classes hold those constraints, as the solvers fill their SIMD lanes in two ways.
// constraints.h has one problem and a start in each lane, and batch_constraints.h a problem in
// each lane. This file has what they share.

#include "../radar/slot_cost.h"
#include "../simd/lanes.h"
#include "solver.h"
#include "tuning.h"

namespace gr::snc::core {

constexpr float unbounded = 1e30F;

template <class V, class T>
void set_lane(Phasor<V>* x, int lane, const std::complex<T>* waveform, int antennas)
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

//! Returns the first lane that holds the largest value.
template <class V>
int largest_lane(const V& values)
{
    int best = 0;
    auto most = values[0];
    for (int lane = 1; lane < V::width; ++lane) {
        best += (lane - best) * int(values[lane] > most); // A branch could not be predicted.
        most = std::max(most, values[lane]);
    }
    return best;
}

/*! Returns how far z lies from a safe region: across the nearer edge, and along it behind the tip.
 *
 * The region is the sector about the real axis with its tip at `tip`, and `normal` is
 * sin(p) - j cos(p), for its half angle p.
 */
template <class V>
SNC_INLINE Phasor<V> shortfall(const Phasor<V>& z, const V& tip, const Phasor<V>& normal)
{
    const V back = tip - z.re;
    const V aside = abs(z.im);
    return { max(minus_product(back * normal.re, aside, normal.im), V(0)),
             min(plus_product(back * normal.im, aside, normal.re), V(0)) };
}

//! Returns the way from z to the nearest point of that region, or 0 inside it.
template <class V>
SNC_INLINE Phasor<V> way_in(const Phasor<V>& z, const V& tip, const Phasor<V>& normal)
{
    const Phasor<V> way = correlate(normal, shortfall(z, tip, normal));
    return { way.re, select(z.im < V(0), -way.im, way.im) };
}

} // namespace gr::snc::core
