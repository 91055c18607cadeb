#pragma once

#include "../../simd/matrix.h"
#include "burst.h"
#include "timeline.h"

namespace gr::snc::core {

//! Holds some of a burst's taps, as the real matrices that take samples to users and pulls back
//! again. Each user has two rows, which are the real and the imaginary parts of its taps.
template <class V>
class Convolution
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    //! Takes the symbols of the problem's taps from `first` up to `end`.
    Convolution(const BurstProblem& problem, int antennas, int first, int end)
        : d_users(int(problem.regions.size())),
          d_per_symbol(problem.factor * antennas),
          d_before(problem.before - first),
          d_span(end - first),
          d_forward(std::size_t(2) * d_users * d_span * d_per_symbol),
          d_backward(d_forward.size())
    {
        const int columns = d_span * d_per_symbol;
        for (int row = 0; row < 2 * d_users; ++row) {
            const Complex* taps =
                problem.taps + std::ptrdiff_t(row / 2 * problem.span + first) * d_per_symbol;
            for (int column = 0; column < columns; ++column) {
                const T value = T(row % 2 == 0 ? taps[column].real() : taps[column].imag());
                const int back = d_span - 1 - column / d_per_symbol;
                d_forward[std::size_t(column) * 2 * d_users + row] = value;
                d_backward[std::size_t(back * 2 * d_users + row) * d_per_symbol +
                           column % d_per_symbol] = value;
            }
        }
    }

    //! Returns the most symbols that it looks back or ahead.
    int reach() const { return std::max(d_before, d_span - 1 - d_before); }

    //! Writes what the users receive of a symbol into the first U of 2 U places.
    SNC_INLINE void receive(const Timeline<V>& samples, int symbol, P* received) const
    {
        const int rows = 2 * d_users;
        multiply(MatrixView<T>{ d_forward.data(), rows, d_span * d_per_symbol, 1, rows },
                 samples.at(symbol - d_before), received);
        for (int u = 0; u < d_users; ++u) {
            const P by_real = received[2 * u];
            const P by_imag = received[2 * u + 1];
            received[u] = { by_real.re - by_imag.im, by_real.im + by_imag.re };
        }
    }

    //! Writes a pull on what a user receives, as pull_back() takes it.
    static SNC_INLINE void put_pull(const P& pull, int user, P* pulls)
    {
        pulls[2 * user] = pull;
        pulls[2 * user + 1] = { pull.im, -pull.re };
    }

    //! Applies the adjoint of receive(), at each of one symbol's samples and antennas.
    SNC_INLINE void pull_back(const Timeline<V>& pulls, int symbol, P* pulled) const
    {
        multiply(
            MatrixView<T>{ d_backward.data(), d_per_symbol, 2 * d_users * d_span, 1, d_per_symbol },
            pulls.at(symbol + d_before + 1 - d_span), pulled);
    }

private:
    int d_users;
    int d_per_symbol;
    int d_before;
    int d_span;
    std::vector<T> d_forward;  // (span, per_symbol, 2 U)
    std::vector<T> d_backward; // (span reversed, 2 U, per_symbol)
};

//! Returns the run of the taps' symbols, from one up to another, outside which they have no more
//! than `share` of one user's energy.
inline std::pair<int, int> strong_taps(const BurstProblem& problem, int antennas, double share)
{
    const int per_symbol = problem.factor * antennas;
    std::vector<double> energies(problem.span);
    for (std::size_t i = 0; i < problem.regions.size() * problem.span * per_symbol; ++i) {
        energies[i / per_symbol % problem.span] += std::norm(problem.taps[i]);
    }
    int first = 0;
    int last = problem.span - 1;
    while (first < last) {
        const bool from_front = energies[first] < energies[last];
        share -= energies[from_front ? first : last];
        if (share < 0) {
            break;
        }
        first += from_front ? 1 : 0;
        last -= from_front ? 0 : 1;
    }
    return { first, last + 1 };
}

} // namespace gr::snc::core
