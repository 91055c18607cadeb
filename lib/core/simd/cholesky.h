#pragma once

// Functions that solve small symmetric systems with no branches on the data, so that each lane can
// hold its own. Eigen cannot do this: it pivots and tests on single numbers.

#include "matrix.h"

namespace gr::snc::core {

//! Returns where row i starts in a lower triangle stored row by row.
constexpr int triangle(int i) { return i * (i + 1) / 2; }

//! row[length] = (row[length] - dot(row, shared, length)) * scale, for each row of a group.
template <class V, class Group, class RowOf>
SNC_INLINE void
subtract_products(const V* shared, int length, const V scale, Group /*size*/, RowOf row_of)
{
    std::array<V, Group::value> sums;
    for (int k = 0; k < Group::value; ++k) {
        sums[k] = row_of(k)[length];
    }
    for (int j = 0; j < length; ++j) {
        for (int k = 0; k < Group::value; ++k) {
            sums[k] -= shared[j] * row_of(k)[j];
        }
    }
    for (int k = 0; k < Group::value; ++k) {
        row_of(k)[length] = sums[k] * scale;
    }
}

/*! Replaces a lower triangle by its Cholesky factor, the diagonal held as reciprocals.
 *
 * A pivot below `floor` times its diagonal entry is raised to that, so a singular
 * matrix still gives finite numbers.
 */
template <class V>
void factor(V* lower, int size, ScalarOf<V> floor)
{
    for (int j = 0; j < size; ++j) {
        V* pivot_row = lower + triangle(j);
        const V pivot = pivot_row[j] - dot(pivot_row, pivot_row, j);
        const V least = max(pivot_row[j] * V(floor), V(ScalarOf<V>(1e-30)));
        const V inverse = V(1) / sqrt(max(pivot, least));
        pivot_row[j] = inverse;
        in_groups(j + 1, size, [&](int first, auto group) {
            subtract_products(pivot_row, j, inverse, group,
                              [&](int k) { return lower + triangle(first + k); });
        });
    }
}

//! x <- inverse(L) x, for `count` vectors stored one after another.
template <class V>
void solve_lower(const V* lower, int size, V* x, int count = 1)
{
    in_groups(0, count, [&](int first, auto group) {
        for (int i = 0; i < size; ++i) {
            const V* row = lower + triangle(i);
            subtract_products(row, i, row[i], group, [&](int k) { return x + (first + k) * size; });
        }
    });
}

//! Writes the lower triangle of the inner products of `count` rows.
template <class V>
void inner_products(const V* rows, int count, int length, V* lower)
{
    for (int i = 0; i < count; ++i) {
        in_groups(0, i + 1, [&](int first, auto group) {
            std::array<V, decltype(group)::value> sums;
            sums.fill(V(0));
            for (int n = 0; n < length; ++n) {
                for (int k = 0; k < group; ++k) {
                    sums[k] += rows[i * length + n] * rows[(first + k) * length + n];
                }
            }
            for (int k = 0; k < group; ++k) {
                lower[triangle(i) + first + k] = sums[k];
            }
        });
    }
}

//! x <- inverse(transpose(L)) x
template <class V>
void solve_upper(const V* lower, int size, V* x)
{
    for (int i = size - 1; i >= 0; --i) {
        const V* row = lower + triangle(i);
        const V solved = x[i] * row[i];
        x[i] = solved;
        for (int j = 0; j < i; ++j) {
            x[j] -= row[j] * solved;
        }
    }
}

//! y <- A x, for the symmetric A whose lower triangle is given.
template <class V>
void multiply_symmetric(const V* lower, int size, const V* x, V* y)
{
    for (int i = 0; i < size; ++i) {
        const V* row = lower + triangle(i);
        const V weight = x[i];
        V sum = row[i] * weight;
        for (int j = 0; j < i; ++j) {
            sum += row[j] * x[j];
            y[j] += row[j] * weight;
        }
        y[i] = sum;
    }
}

} // namespace gr::snc::core
