#pragma once

#include "../simd/matrix.h"
#include "constraints.h"

namespace gr::snc::core {

//! The users' safe regions in eight different problems. Loops copy it, to hold it in registers.
template <class V>
struct SafeRegions {
    using P = Phasor<V>;

    int users = 0;
    P normal;                   // as way_in() takes it
    const P* symbols = nullptr; // 0 for a user who is not served,
    const V* tips = nullptr;    // whose region then holds the origin

    //! Turns what a user received so that its symbol lies on the real axis.
    SNC_INLINE P aligned(const P& received, int user) const
    {
        return correlate(received, symbols[user]);
    }

    //! Of an aligned point: its margin less the threshold.
    SNC_INLINE V slack(const P& z, int user) const
    {
        return (z.re - tips[user]) * normal.re + abs(z.im) * normal.im;
    }
};

//! One slot's margin constraints in eight different problems, one in each lane.
template <class V>
class BatchConstraints
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    explicit BatchConstraints(int antennas) : d_antennas(antennas), d_pulled(antennas) {}

    void load(const std::array<SlotProblem, lane_count>& problems)
    {
        const Link& first = *problems[0].link;
        d_users = int(first.users().size());
        d_normal = P::of(Complex(first.sector().sine, -first.sector().cosine));
        d_symbols.resize(d_users);
        d_tips.resize(d_users);
        d_parts.resize(2 * d_users);
        const double tip_per_margin = 1 / first.sector().sine;
        for (int lane = 0; lane < lane_count; ++lane) {
            const SlotProblem& problem = problems[lane];
            set_lane(d_symbols.data(), lane, problem.symbols, d_users);
            for (int u = 0; u < d_users; ++u) {
                const double tip = problem.link->users()[u].aim * tip_per_margin;
                d_tips[u].set(lane, problem.symbols[u] == 0.0 ? T(-1) : T(tip));
            }
        }
        load_rows(problems);
    }

    SafeRegions<V> regions() const
    {
        return { d_users, d_normal, d_symbols.data(), d_tips.data() };
    }

    //! The link's id if all lanes have the same one, else 0.
    std::uint64_t shared_link() const { return d_shared_link; }

    //! What each user receives, through rows of unit norm.
    SNC_INLINE void receive(const P* x, P* received)
    {
        const int users = d_users;
        P* parts = d_parts.data();
        with_rows([&](const auto& rows) { multiply(rows, x, parts); });
        for (int u = 0; u < users; ++u) {
            received[u] = { parts[u].re - parts[users + u].im, parts[u].im + parts[users + u].re };
        }
    }

    /*! The adjoint, for a pull on each user's aligned point.
     *
     * With b its result, x moves those points along the pulls by the sum of Re(b conj(x)), whose
     * gradient by x's phases is Im(b conj(x)).
     */
    SNC_INLINE const P* pull_back(const P* pulls)
    {
        const int users = d_users;
        const P* symbols = d_symbols.data();
        P* parts = d_parts.data();
        for (int u = 0; u < users; ++u) {
            const P pull = pulls[u] * symbols[u];
            parts[u] = { pull.re, pull.im };
            parts[users + u] = { pull.im, -pull.re };
        }
        with_rows([&](const auto& rows) { multiply(rows.transposed(), parts, d_pulled.data()); });
        return d_pulled.data();
    }

private:
    void load_rows(const std::array<SlotProblem, lane_count>& problems)
    {
        const Link& first = *problems[0].link;
        const bool shared = std::all_of(problems.begin(), problems.end(),
                                        [&](const SlotProblem& p) { return p.link == &first; });
        if (!shared) {
            d_own_rows.resize(2 * d_users * d_antennas);
            for (int lane = 0; lane < lane_count; ++lane) {
                write_rows(*problems[lane].link, [rows = d_own_rows.data(), lane](int at, T value) {
                    rows[at].set(lane, value);
                });
            }
        } else if (d_shared_link != first.id()) {
            d_shared_rows.resize(2 * d_users * d_antennas);
            write_rows(first, [&](int at, T value) { d_shared_rows[at] = value; });
        }
        d_shared_link = shared ? first.id() : 0;
    }

    //! The rows' real parts come first, then their imaginary parts.
    template <class Write>
    void write_rows(const Link& link, Write write) const
    {
        const int users = d_users;
        const int antennas = d_antennas;
        for (int u = 0; u < users; ++u) {
            const double scale = link.users()[u].reachable ? 1 / link.users()[u].norm : 0;
            const Complex* row = link.row(u);
            for (int n = 0; n < antennas; ++n) {
                write(u * antennas + n, T(row[n].real() * scale));
                write((users + u) * antennas + n, T(row[n].imag() * scale));
            }
        }
    }

    template <class Use>
    SNC_INLINE void with_rows(Use use) const
    {
        if (d_shared_link != 0) {
            use(MatrixView<T>{ d_shared_rows.data(), 2 * d_users, d_antennas });
        } else {
            use(MatrixView<V>{ d_own_rows.data(), 2 * d_users, d_antennas });
        }
    }

    int d_antennas;
    int d_users = 0;
    std::uint64_t d_shared_link = 0;
    P d_normal;
    std::vector<T> d_shared_rows; // (2 users, N)
    std::vector<V> d_own_rows;
    std::vector<P> d_symbols;
    std::vector<V> d_tips;
    std::vector<P> d_parts;
    std::vector<P> d_pulled;
};

//! One for each slot of a frame.
template <class V>
using FrameConstraints = std::vector<BatchConstraints<V>>;

} // namespace gr::snc::core
