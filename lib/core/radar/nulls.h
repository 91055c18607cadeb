#pragma once

#include "scene.h"

namespace gr::snc::core {

//! Holds a direction in which every slot's field must stay small: |sum of probe[n] x[n]| <= radius,
//! for x of unit modulus. The field's square is the beampattern there.
struct Null {
    std::vector<Complex> probe;
    double radius = 0;

    template <class T>
    Complex field(const std::complex<T>* x) const
    {
        Complex sum = 0;
        for (std::size_t n = 0; n < probe.size(); ++n) {
            sum += probe[n] * Complex(x[n]);
        }
        return sum;
    }

    //! Returns the same constraint, scaled so that its probe has unit norm.
    Null with_unit_probe() const
    {
        double power = 1e-30;
        for (const Complex gain : probe) {
            power += std::norm(gain);
        }
        Null scaled{ probe, radius / std::sqrt(power) };
        for (Complex& gain : scaled.probe) {
            gain /= std::sqrt(power);
        }
        return scaled;
    }
};

//! A null counts as kept up to 1 dB over its level.
constexpr double null_tolerance = 1.2589;

//! Returns the largest power of a slot over its nulls' levels; 0 without nulls.
template <class T>
double null_excess(const std::vector<Null>& nulls, const std::complex<T>* x)
{
    double worst = 0;
    for (const Null& null : nulls) {
        worst = std::max(worst, std::norm(null.field(x)) / (null.radius * null.radius));
    }
    return worst;
}

} // namespace gr::snc::core
