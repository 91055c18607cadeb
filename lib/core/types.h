#pragma once

// All of the core shares these types, limits and checks.

#include <complex>
#include <cstddef>
#include <sstream>
#include <stdexcept>
#include <vector>

namespace gr::snc::core {

using Complex = std::complex<double>;
using Sample = std::complex<float>;

constexpr double pi = 3.14159265358979323846;

//! These bound what the module accepts. docs/limits.md lists the same figures.
namespace limits {
constexpr int antennas = 128;
constexpr int psk_order = 64;
constexpr int frame_length = 256;
constexpr int frame_samples = 4096; // frame_length * antennas
constexpr int scatterers = 64;      // targets and clutter together
constexpr int nulls = 32;
constexpr int angles = 3601; // rows of a pattern or a steering table
constexpr int bank_size = 1024;
constexpr int bank_samples = 1 << 20;
constexpr int effort = 100;
constexpr int phase_bits = 8;
constexpr int threads = 256;
constexpr int queued_csi = 4096;
constexpr double level_db = 100; // targets and clutter
constexpr double least_phase_deg = 0.1;
constexpr double deepest_null_db = -80;
constexpr double snr_db = 300;
constexpr double gain = 1e30;
constexpr double amplitude = 1e12; // and its inverse at least
} // namespace limits

//! Samples are this much of `amplitude`, so that no later rounding can lift one above it.
constexpr double headroom = 1 - 4e-7;

//! Says whether a symbol is zero, or not finite.
inline bool is_idle(Sample symbol)
{
    const double power = std::norm(Complex(symbol));
    return !(power > 0 && std::isfinite(power));
}

template <class... Parts>
std::string joined(const Parts&... parts)
{
    std::ostringstream text;
    text.precision(10);
    (text << ... << parts);
    return text.str();
}

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts)
{
    throw std::invalid_argument(joined(parts...));
}

//! Refuses NaN too.
inline void require_range(const char* name, double value, double low, double high)
{
    if (!(value >= low && value <= high)) {
        refuse(name, " must be between ", low, " and ", high, ", not ", value);
    }
}

inline void require_amplitude(double amplitude)
{
    require_range("amplitude", amplitude, 1 / limits::amplitude, limits::amplitude);
}

//! One value stands for all `count` of them.
template <class T>
std::vector<T> one_or_each(const char* name, const std::vector<T>& values, std::size_t count)
{
    if (values.size() != 1 && values.size() != count) {
        refuse(name, " needs one value or ", count, ", not ", values.size());
    }
    return values.size() == count ? values : std::vector<T>(count, values[0]);
}

} // namespace gr::snc::core
