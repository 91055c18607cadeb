#pragma once

// The angle CRLB. With the unknown gains eliminated from the echoes' Gram matrix G, a K x K
// matrix M is left. Gains that are turned by e then have the Fisher matrix 2 Re(conj(e) e^T o M).
//
// One target's bound is the last pivot's inverse, if it comes last in Cholesky's method. Its exact
// mean over its own phase is as simple: list it twice, turned by 1 and by j, and take the geometric
// mean for the last two pivots. Only the others' phases then need draws, and those matter far less.

#include "../simd/cholesky.h"
#include "radar_model.h"

namespace gr::snc::core {

template <class V>
class AngleBound
{
    using P = Phasor<V>;

public:
    explicit AngleBound(const RadarModel& model)
        : d_terms(model.bound_terms),
          d_targets(d_terms.empty() ? 0 : model.targets),
          d_size(d_terms.empty() ? 0 : int(d_terms[0].targets.size())),
          d_floors(2 * d_targets),
          d_lower(triangle(d_size)),
          d_column(d_size),
          d_vector(d_targets),
          d_pulls(d_targets * d_targets),
          d_by_gains(d_pulls.size())
    {
    }

    //! `gram` is (2K, 2K), with the angles before the gains, and is used up. With `differentiate`
    //! it becomes S, where d(bound) = sum of Re(S o dG).
    V evaluate(P* gram, bool differentiate)
    {
        eliminate_gains(gram);
        std::fill(d_pulls.begin(), d_pulls.end(), P::zero());
        V sum(0);
        for (const BoundTerm& term : d_terms) {
            const V bound = bound_of(term, gram);
            sum += bound;
            for (int row = d_targets - 1; differentiate && row < d_size; ++row) {
                add_pulls(term, row, bound);
            }
        }
        const double share = 0.5 * d_targets / double(d_terms.size());
        if (differentiate) {
            write_slopes(gram, V(-share / (d_size - d_targets + 1)));
        }
        return sum * V(share);
    }

private:
    static constexpr double least_pivot = 1e-13; // of its diagonal entry, so that all stays finite

    //! Leaves M in the angles' rows, and B = inverse(G_gains) G_(gains, angles) below it.
    void eliminate_gains(P* gram)
    {
        const int size = 2 * d_targets;
        for (int i = 0; i < size; ++i) {
            V& diagonal = gram[i * size + i].re;
            d_floors[i] = diagonal * V(least_pivot) + V(1e-30);
            diagonal += d_floors[i]; // A singular matrix would make the elimination overflow.
        }
        for (int p = size - 1; p >= d_targets; --p) {
            P* pivot_row = gram + p * size;
            const V inverse = V(1) / max(pivot_row[p].re, d_floors[p]);
            for (int j = 0; j < p; ++j) {
                pivot_row[j] = pivot_row[j] * inverse;
            }
            for (int i = 0; i < size; ++i) {
                P* row = gram + i * size;
                for (int j = 0; i != p && j < p; ++j) {
                    row[j] = row[j] - row[p] * pivot_row[j];
                }
            }
        }
        for (int k = 0; k < d_targets; ++k) {
            gram[k * size + k].re = max(gram[k * size + k].re, d_floors[k]);
        }
    }

    //! Returns twice the bound, and leaves the Cholesky factor in d_lower.
    V bound_of(const BoundTerm& term, const P* gram)
    {
        for (int i = 0, at = 0; i < d_size; ++i) {
            const P* row = gram + 2 * d_targets * term.targets[i];
            for (int j = 0; j <= i; ++j, ++at) {
                d_lower[at] = real_product(P::of(term.products[at]), row[term.targets[j]]);
            }
        }
        factor(d_lower.data(), d_size, least_pivot);
        return d_lower[triangle(d_targets) - 1] * d_lower.back();
    }

    //! A pivot's log changes by Re(z^H dM z), where z is its row of the factor's inverse, turned.
    void add_pulls(const BoundTerm& term, int row, const V& bound)
    {
        std::fill_n(d_column.begin(), row, V(0));
        d_column[row] = V(1);
        solve_upper(d_lower.data(), row + 1, d_column.data());
        std::fill(d_vector.begin(), d_vector.end(), P::zero());
        for (int i = 0; i <= row; ++i) {
            d_vector[term.targets[i]] += P::of(term.turns[i]) * d_column[i];
        }
        for (int k = 0; k < d_targets; ++k) {
            const P scaled = d_vector[k] * bound;
            for (int l = 0; l <= k; ++l) {
                d_pulls[k * d_targets + l] += correlate(d_vector[l], scaled);
            }
        }
    }

    //! dM = T^H dG T for T = [I; -B], so S = conj(T) W T^T for the slopes W by M.
    void write_slopes(P* gram, const V& scale)
    {
        const int count = d_targets;
        const int size = 2 * count;
        for (int k = 0; k < count; ++k) {
            for (int l = 0; l <= k; ++l) {
                gram[k * size + l] = d_pulls[k * count + l] * scale;
                gram[l * size + k] = conj(gram[k * size + l]);
            }
            std::copy_n(gram + (count + k) * size, count, &d_by_gains[k * count]);
        }
        for (int i = 0; i < size; ++i) {
            P* row = gram + i * size;
            for (int l = 0; i >= count && l < count; ++l) {
                row[l] = conj(gram[l * size + i]);
            }
            for (int j = 0; j < count; ++j) {
                P sum = P::zero();
                for (int l = 0; l < count; ++l) {
                    sum = sum - row[l] * d_by_gains[j * count + l];
                }
                row[count + j] = sum;
            }
        }
    }

    const std::vector<BoundTerm>& d_terms;
    int d_targets;
    int d_size; // of each term's matrix
    std::vector<V> d_floors;
    std::vector<V> d_lower;
    std::vector<V> d_column;
    std::vector<P> d_vector;
    std::vector<P> d_pulls;
    std::vector<P> d_by_gains; // B
};

} // namespace gr::snc::core
