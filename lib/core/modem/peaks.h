#pragma once

// Functions that find a peak between samples, such as a tone's in a spectrum.

#include "../types.h"
#include <Eigen/Core>
#include <algorithm>
#include <unsupported/Eigen/FFT>

namespace gr::snc::core {

//! Returns the offset from `at` of the vertex of a parabola through three points `reach` apart.
inline double vertex(const Eigen::ArrayXd& values, Eigen::Index at, int reach = 1)
{
    const Eigen::Index count = values.size();
    const double left = values[(at + count - reach) % count];
    const double right = values[(at + reach) % count];
    const double bend = left - 2 * values[at] + right;
    return bend == 0 ? 0 : std::clamp((left - right) / (2 * bend), -1.0, 1.0) * reach;
}

//! Finds the frequency that several pieces of a tone share, whatever their phases.
class ToneFinder
{
public:
    explicit ToneFinder(int lines) : d_padded(lines), d_spectrum(lines), d_powers(lines)
    {
        clear();
    }

    void clear() { d_powers.setZero(); }

    void add(const Eigen::VectorXcd& piece, double weight = 1)
    {
        d_padded.setZero();
        d_padded.head(piece.size()) = piece;
        d_fft.fwd(d_spectrum.data(), d_padded.data(), d_padded.size());
        d_powers += weight * d_spectrum.array().abs2();
    }

    double power() const { return d_powers.maxCoeff(); }

    //! Returns the frequency of a tone in cycles per item, from -1/2 to 1/2.
    double frequency() const
    {
        const auto line = std::max_element(d_powers.begin(), d_powers.end()) - d_powers.begin();
        return std::remainder((double(line) + vertex(d_powers, line)) / double(d_powers.size()), 1);
    }

private:
    Eigen::FFT<double> d_fft;
    Eigen::VectorXcd d_padded;
    Eigen::VectorXcd d_spectrum;
    Eigen::ArrayXd d_powers;
};

} // namespace gr::snc::core
