#pragma once

#include "rows.h"
#include <vector>

namespace gr::snc {

//! Fits oscillators' phases to one burst by least squares, each constant over a block of samples.
//!
//! A phase adds a real multiple of its carrier to the R receivers. The first R carriers each reach
//! their own receiver. The other M reach all of them, through an (R, M) matrix of gains. With no
//! such carriers, the first R share one phase.
class PhaseFit
{
public:
    using Sample = rows::Sample;

    //! The burst's length must be a multiple of this, and this a multiple of the block.
    static constexpr int tile = 256;

    //! `carriers` has R + M rows of `length` samples, and must outlive the fit.
    PhaseFit(
        const Sample* carriers, int length, int receivers, std::vector<Sample> gains, int block);

    //! Subtracts the best fit from R rows of samples.
    void remove_from(Sample* samples) const;

    int phases() const { return d_phases; }

    //! Returns the inverses of the blocks' Gram matrices: (tiles, phases, phases, tile's blocks).
    const std::vector<float>& inverses() const { return d_inverses; }

private:
    const Sample* carrier(int index, int first) const;
    Sample gain(int receiver, int other) const { return d_gains[receiver * d_others + other]; }
    void measure_gram(int first, float* gram) const;
    void invert(float* gram, float ridge) const;
    void correlate(const Sample* samples, int first, float* overlaps) const;
    void subtract(const float* phases, int first, Sample* samples) const;

    const Sample* d_carriers;
    std::vector<Sample> d_gains;
    int d_length;
    int d_receivers;
    int d_others;
    int d_phases;
    int d_block;
    int d_blocks; // in a tile
    std::vector<float> d_inverses;
};

} // namespace gr::snc
