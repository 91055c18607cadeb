#include "rows.h"

namespace gr::snc::rows {

SNC_CLONED void
sum_products(Rows left, Rows right, int terms, bool conjugate, int count, Sample* sum)
{
    constexpr int abreast = 4; // vectors, whose sums stay in registers
    const Four signs = alternating * (conjugate ? -1.0F : 1.0F);
    for (int start = 0; start < count; start += 4 * abreast) {
        Four by_real[abreast]{};
        Four by_imaginary[abreast]{};
        for (int term = 0; term < terms; ++term) {
            const Four* x = &four_at(left.first + term * left.apart + start);
            const Four* y = &four_at(right.first + term * right.apart + start);
            for (int i = 0; i < abreast; ++i) {
                by_real[i] += x[i] * SNC_REAL_PARTS(y[i]);
                by_imaginary[i] += x[i] * SNC_IMAGINARY_PARTS(y[i]);
            }
        }
        for (int i = 0; i < abreast; ++i) {
            four_at(sum + start + 4 * i) = by_real[i] + SNC_SWAPPED(by_imaginary[i]) * signs;
        }
    }
}

SNC_CLONED void
add_scaled(const Sample* __restrict row, Sample gain, int count, Sample* __restrict sum)
{
    for (int i = 0; i < count; ++i) {
        sum[i] += gain * row[i];
    }
}

SNC_CLONED void
add_block_overlaps(const Sample* first, const Sample* second, int count, int block, float* sums)
{
    for (int start = 0; start < count; start += block) {
        Four sum{};
        for (int i = start; i < start + block; i += 4) {
            sum += four_at(first + i) * four_at(second + i);
        }
        *sums++ +=
            ((sum[0] + sum[4]) + (sum[1] + sum[5])) + ((sum[2] + sum[6]) + (sum[3] + sum[7]));
    }
}

SNC_CLONED void
subtract_blocks(const Sample* row, const float* factors, int count, int block, Sample* rest)
{
    for (int start = 0; start < count; start += block) {
        const float factor = *factors++;
        for (int i = start; i < start + block; i += 4) {
            four_at(rest + i) -= factor * four_at(row + i);
        }
    }
}

} // namespace gr::snc::rows
