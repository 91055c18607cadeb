#pragma once

// This file multiplies a real matrix by a vector of phasors, which is the fast solver's main work.

#include "phasor.h"
#include <array>

namespace gr::snc::core {

//! Calls visit(first, size) on groups of `Size` that cover [first, end), then on the remainder.
//! Sizes are compile-time constants, so that a group's sums can stay in registers.
template <int Size = 4, class Visit>
SNC_INLINE void in_groups(int first, int end, Visit visit)
{
    for (; first + Size <= end; first += Size) {
        visit(first, std::integral_constant<int, Size>());
    }
    if constexpr (Size > 1) {
        in_groups<Size - 1>(first, end, visit);
    }
}

//! Entries are plain numbers if all lanes share the matrix. The results have the same bits.
template <class Entry>
struct MatrixView {
    const Entry* entries;
    int rows;
    int columns;
    std::ptrdiff_t row_stride = columns;
    std::ptrdiff_t column_stride = 1;

    MatrixView transposed() const { return { entries, columns, rows, column_stride, row_stride }; }
};

//! out <- matrix in. The matrix has at least one column.
template <class Entry, class V>
void multiply(const MatrixView<Entry> matrix, const Phasor<V>* in, Phasor<V>* out)
{
    constexpr int rows_at_once = std::max(registers_for_sums<V> / (2 * register_count<V>), 2);
    in_groups<rows_at_once>(0, matrix.rows, [&](int first, auto size) SNC_INLINE_LAMBDA {
        const Entry* entry = matrix.entries + first * matrix.row_stride;
        std::array<Phasor<V>, size> sums;
        for (int k = 0; k < size; ++k) {
            sums[k] = in[0] * V(entry[k * matrix.row_stride]);
        }
        for (int column = 1; column < matrix.columns; ++column) {
            entry += matrix.column_stride;
            const Phasor<V> value = in[column];
            for (int k = 0; k < size; ++k) {
                sums[k] = plus_product(sums[k], value, V(entry[k * matrix.row_stride]));
            }
        }
        for (int k = 0; k < size; ++k) {
            out[first + k] = { sums[k].re, sums[k].im };
        }
    });
}

} // namespace gr::snc::core
