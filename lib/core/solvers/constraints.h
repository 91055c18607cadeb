#pragma once

#include "safe_region.h"

namespace gr::snc::core {

/*! Holds one slot's margin constraints, for eight waveforms at once.
 *
 * Each user has a row for each edge of its safe region: slack = Re(edge * z) - threshold >= 0,
 * where z is what the user receives and edge = sin(p) -+ j cos(p), for a half angle p. A half plane
 * has one.
 */
template <class V>
class Constraints
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    explicit Constraints(int antennas) : d_antennas(antennas) {}

    //! Every row gets unit norm, unless `keep_proportions`: then only the strongest user's does.
    void load(const SlotProblem& problem, bool keep_proportions = false)
    {
        const Link& link = *problem.link;
        double strongest = 0;
        for (std::size_t u = 0; keep_proportions && u < link.users().size(); ++u) {
            strongest = std::max(strongest, problem.symbols[u] == 0.0 ? 0 : link.users()[u].norm);
        }
        d_first_rows.assign(1, 0);
        d_edges.clear();
        d_rows.resize(link.channel().size());
        d_received.resize(link.users().size());
        d_thresholds.clear();
        d_row_norms.clear();
        d_null_rows.clear();
        d_null_radii.clear();
        for (int u = 0; u < int(link.users().size()); ++u) {
            if (problem.symbols[u] != 0.0) {
                const Link::User& user = link.users()[u];
                const double size = keep_proportions ? std::max(user.norm / strongest, 1e-3) : 1;
                const Complex scale = std::conj(problem.symbols[u]) * size / user.norm;
                std::transform(link.row(u), link.row(u) + d_antennas, &d_rows[users() * d_antennas],
                               [&](Complex gain) { return std::complex<T>(gain * scale); });
                d_thresholds.push_back(T(user.aim * size));
                d_row_norms.push_back(T(size));
                d_edges.emplace_back(user.region.sine, -user.region.cosine);
                d_first_rows.push_back(d_first_rows.back() + (user.region.cosine == 0 ? 1 : 2));
            }
        }
    }

    //! After load(), adds four rows for each null, at `widening` times its radius. Only
    //! linearize() has them.
    void add_nulls(const std::vector<Null>& nulls, double widening)
    {
        for (const Null& null : nulls) {
            // Rows have unit norm, or more where the radius would be lost in the tolerances.
            const Null unit = null.with_unit_probe();
            const double radius = unit.radius * widening * tuning::null_aim;
            const double scale = std::max(1.0, tuning::least_null_radius / radius);
            for (const Complex gain : unit.probe) {
                d_null_rows.emplace_back(gain * scale);
            }
            d_null_radii.push_back(T(radius * scale));
        }
    }

    //! Returns how far below 0 a row's slack may lie in a feasible point.
    V allowance(int row) const
    {
        const int among_nulls = row - d_first_rows.back();
        return V(among_nulls < 0 ? 0 : d_null_radii[among_nulls / 4] * T(tuning::null_allowance));
    }

    int antennas() const { return d_antennas; }
    int users() const { return int(d_thresholds.size()); }
    int row_count() const { return d_first_rows.back() + 4 * int(d_null_radii.size()); }
    V threshold(int user) const { return V(d_thresholds[user]); }
    T row_norm(int user) const { return d_row_norms[user]; }
    const std::complex<T>* row(int user) const { return &d_rows[user * d_antennas]; }
    P gain(int user, int n) const { return P::of(d_rows[user * d_antennas + n]); }
    P edge(int user, int side) const
    {
        return P::of(side == 0 ? d_edges[user] : std::conj(d_edges[user]));
    }
    const P& received(int user) const { return d_received[user]; }
    SNC_INLINE V margin(int user, const P& z) const
    {
        return z.re * V(d_edges[user].real()) + abs(z.im) * V(d_edges[user].imag());
    }

    void receive(const P* x)
    {
        for (int u = 0; u < users(); ++u) {
            d_received[u] = field(&d_rows[u * d_antennas], x, d_antennas);
        }
    }

    void set_received(int user, const P& received) { d_received[user] = received; }

    //! Returns the least slack if the waveforms last received are multiplied by `turn`.
    SNC_INLINE V slack(const P& turn) const
    {
        V least(unbounded);
        for (int u = 0; u < users(); ++u) {
            least = min(least, margin(u, d_received[u] * turn) - threshold(u));
        }
        return least;
    }

    /*! Returns each row's slack at x, and its gradient by phase as (rows, N).
     *
     * `bend` gets minus the second derivatives, weighted by `multipliers`; they are diagonal.
     */
    void linearize(const P* x, const V* multipliers, V* slacks, V* gradients, V* bend) const
    {
        const int count = d_antennas;
        std::fill(bend, bend + count, V(0));
        for (int u = 0; u < users(); ++u) {
            const auto [sine, cosine] = edge(u, 1);
            const int first = d_first_rows[u];
            const int last = d_first_rows[u + 1] - 1;
            P pull = edge(u, 0) * multipliers[first];
            if (last != first) {
                pull += edge(u, 1) * multipliers[last];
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
            slacks[first] = real_product(edge(u, 0), z) - threshold(u);
            slacks[last] = real_product(edge(u, 1), z) - threshold(u);
        }
        for (int k = 0, row = d_first_rows.back(); k < int(d_null_radii.size()); ++k, row += 4) {
            linearize_null(k, x, multipliers + row, slacks + row, gradients + row * count, bend);
        }
    }

private:
    //! The field must stay in a disc. A narrow box stands for that, turned to point along it.
    void
    linearize_null(int k, const P* x, const V* multipliers, V* slacks, V* gradients, V* bend) const
    {
        const int count = d_antennas;
        const std::complex<T>* row = &d_null_rows[k * count];
        const P toward = field(row, x, count) + P{ V(T(1e-12)), V(0) };
        const V size = sqrt(norm(toward) + V(T(1e-30)));
        const P back = conj(toward) * (V(1) / size);
        const V radius(d_null_radii[k]);
        slacks[0] = radius - size;
        slacks[1] = radius + size;
        slacks[2] = slacks[3] = radius * V(T(tuning::null_box_width));
        for (int n = 0; n < count; ++n) {
            const P term = P::of(row[n]) * x[n] * back;
            gradients[n] = term.im;
            gradients[count + n] = -term.im;
            gradients[2 * count + n] = -term.re;
            gradients[3 * count + n] = term.re;
            bend[n] += (multipliers[1] - multipliers[0]) * term.re +
                       (multipliers[3] - multipliers[2]) * term.im;
        }
    }

    int d_antennas;
    std::vector<int> d_first_rows{ 0 };   // of each user, and then of the nulls
    std::vector<std::complex<T>> d_edges; // each user's on side 0
    std::vector<std::complex<T>> d_rows;  // conj(symbol) * channel row, scaled
    std::vector<T> d_thresholds;
    std::vector<T> d_row_norms;
    std::vector<P> d_received;
    std::vector<std::complex<T>> d_null_rows; // (nulls, N), scaled
    std::vector<T> d_null_radii;
};

} // namespace gr::snc::core
