#pragma once

#include "../../simd/matrix.h"
#include "../safe_region.h"

namespace gr::snc::core {

/*! Holds where each row's point must lie, in each lane's problem. Loops copy it into registers.
 *
 * The users' rows come first, and their regions are sectors. The nulls' rows follow, with discs.
 */
template <class V>
struct SafeRegions {
    using P = Phasor<V>;

    int users = 0;
    int rows = 0;
    const P* normals = nullptr;         // as way_in() takes them
    const P* symbols = nullptr;         // 0 for a user who is not served,
    const V* tips = nullptr;            // whose region then holds the origin
    const ScalarOf<V>* radii = nullptr; // of the nulls
    ScalarOf<V> widening = 1;           // of those

    //! Turns what a user received so that its symbol lies on the real axis.
    SNC_INLINE P aligned(const P& received, int user) const
    {
        return correlate(received, symbols[user]);
    }

    //! Returns an aligned point's margin, less the threshold.
    SNC_INLINE V slack(const P& z, int user) const
    {
        return plus_product((z.re - tips[user]) * normals[user].re, abs(z.im), normals[user].im);
    }

    V radius(int row) const { return V(radii[row - users] * widening); }

    //! Returns the way from a null's field to a disc just inside its own, or 0 if it is there.
    SNC_INLINE P way_into_null(const P& field, int row) const
    {
        const V aim = radius(row) * V(ScalarOf<V>(tuning::fast::null_aim));
        return field * (aim / max(sqrt(norm(field)), aim) - V(1));
    }
};

//! Holds one slot's margins and nulls in many different problems, one in each lane.
template <class V>
class BatchConstraints
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    using Problems = std::array<SlotProblem, V::width>;

    explicit BatchConstraints(const RadarModel& model)
        : d_antennas(model.antennas), d_pulled(d_antennas)
    {
        for (const Null& null : model.nulls) {
            const Null unit = null.with_unit_probe();
            d_null_rows.insert(d_null_rows.end(), unit.probe.begin(), unit.probe.end());
            d_radii.push_back(T(unit.radius));
        }
    }

    void load(const Problems& problems)
    {
        d_users = int(problems[0].link->users().size());
        d_rows = d_users + int(d_radii.size());
        d_symbols.resize(d_rows, P{ V(1), V(0) });
        d_parts.resize(2 * d_rows);
        load_links(problems);
        for (int lane = 0; lane < V::width; ++lane) {
            set_lane(d_symbols.data(), lane, problems[lane].symbols, d_users);
        }
        d_tips.resize(d_users);
        for (int u = 0; u < d_users; ++u) {
            d_tips[u] = select(norm(d_symbols[u]) > V(0), d_served_tips[u], V(-1));
        }
    }

    SafeRegions<V> regions() const
    {
        return {
            d_users, d_rows, d_normals.data(), d_symbols.data(), d_tips.data(), d_radii.data()
        };
    }

    //! Returns the link's id if all lanes have the same one, else 0.
    std::uint64_t shared_link() const { return d_shared_link; }

    //! Returns what each row receives. Rows have unit norm.
    SNC_INLINE void receive(const P* x, P* received)
    {
        const int count = d_rows;
        P* parts = d_parts.data();
        with_rows([&](const auto& rows) { multiply(rows, x, parts); });
        for (int r = 0; r < count; ++r) {
            received[r] = { parts[r].re - parts[count + r].im, parts[r].im + parts[count + r].re };
        }
    }

    /*! Returns the adjoint, for a pull on each row's aligned point.
     *
     * With b its result, x moves those points along the pulls by the sum of Re(b conj(x)), whose
     * gradient by x's phases is Im(b conj(x)).
     */
    SNC_INLINE const P* pull_back(const P* pulls)
    {
        const int count = d_rows;
        const P* symbols = d_symbols.data();
        P* parts = d_parts.data();
        for (int r = 0; r < count; ++r) {
            const P pull = pulls[r] * symbols[r];
            parts[r] = { pull.re, pull.im };
            parts[count + r] = { pull.im, -pull.re };
        }
        with_rows([&](const auto& rows) { multiply(rows.transposed(), parts, d_pulled.data()); });
        return d_pulled.data();
    }

private:
    void load_links(const Problems& problems)
    {
        const Link& first = *problems[0].link;
        const bool shared = std::all_of(problems.begin(), problems.end(),
                                        [&](const SlotProblem& p) { return p.link == &first; });
        if (shared && d_shared_link == first.id()) {
            return;
        }
        d_shared_link = shared ? first.id() : 0;
        d_normals.resize(d_users);
        d_served_tips.resize(d_users);
        for (int lane = 0; lane < V::width; ++lane) {
            for (int u = 0; u < d_users; ++u) {
                const Link::User& user = problems[lane].link->users()[u];
                const Complex normal(user.region.sine, -user.region.cosine);
                set_lane(&d_normals[u], lane, &normal, 1);
                d_served_tips[u].set(lane, T(user.aim / user.region.sine));
            }
        }
        if (shared) {
            d_shared_rows.resize(2 * d_rows * d_antennas);
            write_rows(first, [&](int at, T value) { d_shared_rows[at] = value; });
            return;
        }
        d_own_rows.resize(2 * d_rows * d_antennas);
        for (int lane = 0; lane < V::width; ++lane) {
            write_rows(*problems[lane].link, [rows = d_own_rows.data(), lane](int at, T value) {
                rows[at].set(lane, value);
            });
        }
    }

    //! The rows' real parts come first, then their imaginary parts.
    template <class Write>
    void write_rows(const Link& link, Write write) const
    {
        const int rows = d_rows;
        const int antennas = d_antennas;
        const auto write_row = [&](int row, const Complex* gains, double scale) {
            for (int n = 0; n < antennas; ++n) {
                write(row * antennas + n, T(gains[n].real() * scale));
                write((rows + row) * antennas + n, T(gains[n].imag() * scale));
            }
        };
        for (int u = 0; u < d_users; ++u) {
            write_row(u, link.row(u), link.users()[u].reachable ? 1 / link.users()[u].norm : 0);
        }
        for (int row = d_users; row < rows; ++row) {
            write_row(row, &d_null_rows[(row - d_users) * antennas], 1);
        }
    }

    template <class Use>
    SNC_INLINE void with_rows(Use use) const
    {
        if (d_shared_link != 0) {
            use(MatrixView<T>{ d_shared_rows.data(), 2 * d_rows, d_antennas });
        } else {
            use(MatrixView<V>{ d_own_rows.data(), 2 * d_rows, d_antennas });
        }
    }

    int d_antennas;
    int d_users = 0;
    int d_rows = 0;
    std::uint64_t d_shared_link = 0;
    std::vector<Complex> d_null_rows; // (nulls, N)
    std::vector<T> d_radii;
    std::vector<T> d_shared_rows; // (2 rows, N)
    std::vector<V> d_own_rows;
    std::vector<P> d_symbols;
    std::vector<P> d_normals;
    std::vector<V> d_served_tips;
    std::vector<V> d_tips;
    std::vector<P> d_parts;
    std::vector<P> d_pulled;
};

//! A frame has constraints for each of its slots.
template <class V>
using FrameConstraints = std::vector<BatchConstraints<V>>;

} // namespace gr::snc::core
