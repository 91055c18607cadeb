#pragma once

// These loops over rows of samples are the radar's innermost ones. They are ours because VOLK has
// no kernels that multiply and add in one pass.

#include "four_samples.h"

namespace gr::snc::rows {

//! Holds rows that lie `apart`.
struct Rows {
    const Sample* first;
    std::ptrdiff_t apart;
};

//! Sums left * right, or left * conj(right), over so many `terms`. `count` is a multiple of 16.
void sum_products(Rows left, Rows right, int terms, bool conjugate, int count, Sample* sum);

//! sum += gain * row
void add_scaled(const Sample* row, Sample gain, int count, Sample* sum);

//! Adds to each block's sum the real part of the rows' inner product. `block` is a multiple of 4.
void add_block_overlaps(
    const Sample* first, const Sample* second, int count, int block, float* sums);

//! rest -= row, with each block times its own factor. `block` is a multiple of 4.
void subtract_blocks(const Sample* row, const float* factors, int count, int block, Sample* rest);

} // namespace gr::snc::rows
