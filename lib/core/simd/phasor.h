#pragma once

// Complex arithmetic over any real type V: a double, or Lanes of floats or doubles.

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

#define SNC_INLINE inline __attribute__((always_inline))
#define SNC_INLINE_LAMBDA __attribute__((always_inline))

namespace gr::snc::core {

using std::abs;
using std::max;
using std::min;
using std::sqrt;

template <class V>
struct ScalarType {
    using Type = V;
};
template <class V>
using ScalarOf = typename ScalarType<V>::Type;

template <class V>
constexpr int register_count = 1;

//! Running sums may take half of the processor's vector registers.
template <class V>
constexpr int registers_for_sums = 8;

// Lanes have their own versions of these two, which may round only once.
inline double plus_product(double sum, double a, double b) { return sum + a * b; }
inline double minus_product(double sum, double a, double b) { return sum - a * b; }

template <class V>
struct Phasor {
    V re;
    V im;

    template <class T>
    static SNC_INLINE Phasor of(const std::complex<T>& z)
    {
        return { V(ScalarOf<V>(z.real())), V(ScalarOf<V>(z.imag())) };
    }
    static SNC_INLINE Phasor zero() { return { V(0), V(0) }; }

    friend SNC_INLINE Phasor operator+(const Phasor& a, const Phasor& b)
    {
        return { a.re + b.re, a.im + b.im };
    }
    friend SNC_INLINE Phasor operator-(const Phasor& a, const Phasor& b)
    {
        return { a.re - b.re, a.im - b.im };
    }
    friend SNC_INLINE Phasor operator*(const Phasor& a, const V& b)
    {
        return { a.re * b, a.im * b };
    }
    friend SNC_INLINE Phasor operator*(const Phasor& a, const Phasor& b)
    {
        return { real_product(a, b), imag_product(a, b) };
    }
    SNC_INLINE Phasor& operator+=(const Phasor& other) { return *this = *this + other; }

    friend SNC_INLINE V real_product(const Phasor& a, const Phasor& b)
    {
        return minus_product(a.re * b.re, a.im, b.im);
    }
    friend SNC_INLINE V imag_product(const Phasor& a, const Phasor& b)
    {
        return plus_product(a.re * b.im, a.im, b.re);
    }
    friend SNC_INLINE Phasor plus_product(const Phasor& sum, const Phasor& a, const V& b)
    {
        return { plus_product(sum.re, a.re, b), plus_product(sum.im, a.im, b) };
    }
    //! Returns a * conj(b)
    friend SNC_INLINE Phasor correlate(const Phasor& a, const Phasor& b)
    {
        return { plus_product(a.re * b.re, a.im, b.im), minus_product(a.im * b.re, a.re, b.im) };
    }
    friend SNC_INLINE Phasor conj(const Phasor& a) { return { a.re, -a.im }; }
    friend SNC_INLINE V norm(const Phasor& a) { return plus_product(a.re * a.re, a.im, a.im); }
    template <class Mask>
    friend SNC_INLINE Phasor choose(const Mask& mask, const Phasor& yes, const Phasor& no)
    {
        return { select(mask, yes.re, no.re), select(mask, yes.im, no.im) };
    }
};

//! Returns x * exp(2j * atan(tangent)), which keeps the modulus.
template <class V>
SNC_INLINE Phasor<V> turned_by_half_tangent(const Phasor<V>& x, const V& tangent)
{
    const V scale = V(2) / plus_product(V(1), tangent, tangent);
    return x * Phasor<V>{ scale - V(1), scale * tangent };
}

//! Returns x * exp(j * angle), to fifth order in the angle.
template <class V>
SNC_INLINE Phasor<V> turned(const Phasor<V>& x, const V& angle)
{
    return turned_by_half_tangent(x, angle * (V(0.5) + angle * angle * V(ScalarOf<V>(1.0 / 24))));
}

template <class V>
V largest(const std::vector<V>& values)
{
    V result = values[0];
    for (const V& value : values) {
        result = max(result, value);
    }
    return result;
}

template <class V>
SNC_INLINE V dot(const V* a, const V* b, int count)
{
    // Two sums, so that the additions do not wait for each other.
    V even(0);
    V odd(0);
    int i = 0;
    for (; i + 1 < count; i += 2) {
        even += a[i] * b[i];
        odd += a[i + 1] * b[i + 1];
    }
    if (i < count) {
        even += a[i] * b[i];
    }
    return even + odd;
}

} // namespace gr::snc::core
