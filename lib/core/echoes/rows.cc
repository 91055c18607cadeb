#include "rows.h"

#include <cstring>

// The loader picks the widest version that the processor runs.
#if defined(__x86_64__) && defined(__GLIBC__)
#define SNC_CLONED __attribute__((target_clones("avx2", "default")))
#else
#define SNC_CLONED
#endif

namespace gr::snc::rows {
namespace {

//! Holds four samples, as their real and imaginary parts.
using Four = float __attribute__((vector_size(4 * sizeof(Sample))));

} // namespace

SNC_CLONED void add_products(const Sample* __restrict first,
                             const Sample* __restrict second,
                             int count,
                             Sample* __restrict sum)
{
    for (int i = 0; i < count; ++i) {
        sum[i] += first[i] * second[i];
    }
}

SNC_CLONED void add_conjugate_products(const Sample* __restrict first,
                                       const Sample* __restrict second,
                                       int count,
                                       Sample* __restrict sum)
{
    for (int i = 0; i < count; ++i) {
        sum[i] += first[i] * std::conj(second[i]);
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
            Four left;
            Four right;
            std::memcpy(&left, first + i, sizeof(Four));
            std::memcpy(&right, second + i, sizeof(Four));
            sum += left * right;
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
            Four parts;
            Four left;
            std::memcpy(&parts, row + i, sizeof(Four));
            std::memcpy(&left, rest + i, sizeof(Four));
            left -= factor * parts;
            std::memcpy(static_cast<void*>(rest + i), &left, sizeof(Four));
        }
    }
}

} // namespace gr::snc::rows
