#include "phase_fit.h"

#include <Eigen/Core>
#include <array>
#include <utility>

namespace gr::snc {
namespace {

using Tile = std::array<PhaseFit::Sample, PhaseFit::tile>;

//! A tile's blocks run down the rows, so that the same step on all of them is vectorised.
using ByBlock = Eigen::Map<Eigen::ArrayXXf>;
using ConstByBlock = Eigen::Map<const Eigen::ArrayXXf>;

constexpr float ridge_share = 1e-5F; // of a block's mean energy; a silent block has no phase

} // namespace

PhaseFit::PhaseFit(
    const Sample* carriers, int length, int receivers, std::vector<Sample> gains, int block)
    : d_carriers(carriers),
      d_gains(std::move(gains)),
      d_length(length),
      d_receivers(receivers),
      d_others(int(d_gains.size()) / receivers),
      d_phases(d_others > 0 ? receivers + d_others : 1),
      d_block(block),
      d_blocks(tile / block),
      d_inverses(std::size_t(d_phases) * d_phases * (length / block))
{
    const Eigen::Map<const Eigen::VectorXcf> heard(carriers, Eigen::Index(length) * receivers);
    const float ridge = ridge_share * heard.squaredNorm() / float(heard.size()) * float(block);
    for (int first = 0; first < length; first += tile) {
        float* gram = &d_inverses[std::size_t(d_phases) * d_phases * (first / block)];
        measure_gram(first, gram);
        invert(gram, ridge + 1e-30F);
    }
}

const PhaseFit::Sample* PhaseFit::carrier(int index, int first) const
{
    return d_carriers + std::ptrdiff_t(index) * d_length + first;
}

void PhaseFit::measure_gram(int first, float* gram) const
{
    ByBlock entries(gram, d_blocks, Eigen::Index(d_phases) * d_phases);
    const auto entry = [&](int p, int q) { return entries.col(p * d_phases + q); };
    for (int r = 0; r < d_receivers; ++r) {
        const int phase = d_others > 0 ? r : 0;
        rows::add_block_overlaps(carrier(r, first), carrier(r, first), tile, d_block,
                                 entry(phase, phase).data());
    }
    Tile scaled;
    for (int p = d_receivers; p < d_receivers + d_others; ++p) {
        for (int q = 0; q <= p; ++q) {
            Sample weight = q < d_receivers ? gain(q, p - d_receivers) : 0;
            for (int r = 0; r < d_receivers && q >= d_receivers; ++r) {
                weight += gain(r, p - d_receivers) * std::conj(gain(r, q - d_receivers));
            }
            scaled.fill(0);
            rows::add_scaled(carrier(p, first), weight, tile, scaled.data());
            rows::add_block_overlaps(carrier(q, first), scaled.data(), tile, d_block,
                                     entry(p, q).data());
            entry(q, p) = entry(p, q);
        }
    }
}

//! Inverts in place by Gauss-Jordan elimination. A positive matrix needs no pivoting.
void PhaseFit::invert(float* gram, float ridge) const
{
    ByBlock entries(gram, d_blocks, Eigen::Index(d_phases) * d_phases);
    const auto row = [&](int p) {
        return entries.middleCols(Eigen::Index(p) * d_phases, d_phases);
    };
    for (int p = 0; p < d_phases; ++p) {
        row(p).col(p) += ridge;
    }
    Eigen::ArrayXf factor(d_blocks);
    for (int pivot = 0; pivot < d_phases; ++pivot) {
        factor = row(pivot).col(pivot).max(ridge).inverse();
        row(pivot).col(pivot) = 1;
        row(pivot).colwise() *= factor;
        for (int p = 0; p < d_phases; ++p) {
            if (p != pivot) {
                factor = row(p).col(pivot);
                row(p).col(pivot) = 0;
                row(p) -= row(pivot).colwise() * factor;
            }
        }
    }
}

void PhaseFit::correlate(const Sample* samples, int first, float* overlaps) const
{
    ByBlock by_phase(overlaps, d_blocks, d_phases);
    by_phase.setZero();
    const auto heard = [&](int r) { return samples + std::ptrdiff_t(r) * d_length + first; };
    for (int r = 0; r < d_receivers; ++r) {
        rows::add_block_overlaps(carrier(r, first), heard(r), tile, d_block,
                                 by_phase.col(d_others > 0 ? r : 0).data());
    }
    Tile mixed;
    for (int other = 0; other < d_others; ++other) {
        mixed.fill(0);
        for (int r = 0; r < d_receivers; ++r) {
            rows::add_scaled(heard(r), std::conj(gain(r, other)), tile, mixed.data());
        }
        rows::add_block_overlaps(carrier(d_receivers + other, first), mixed.data(), tile, d_block,
                                 by_phase.col(d_receivers + other).data());
    }
}

void PhaseFit::subtract(const float* phases, int first, Sample* samples) const
{
    const ConstByBlock by_phase(phases, d_blocks, d_phases);
    const auto heard = [&](int r) { return samples + std::ptrdiff_t(r) * d_length + first; };
    for (int r = 0; r < d_receivers; ++r) {
        rows::subtract_blocks(carrier(r, first), by_phase.col(d_others > 0 ? r : 0).data(), tile,
                              d_block, heard(r));
    }
    Tile negated;
    for (int other = 0; other < d_others; ++other) {
        negated.fill(0);
        rows::subtract_blocks(carrier(d_receivers + other, first),
                              by_phase.col(d_receivers + other).data(), tile, d_block,
                              negated.data());
        for (int r = 0; r < d_receivers; ++r) {
            rows::add_scaled(negated.data(), gain(r, other), tile, heard(r));
        }
    }
}

void PhaseFit::remove_from(Sample* samples) const
{
    Eigen::ArrayXXf overlaps(d_blocks, d_phases);
    Eigen::ArrayXXf phases(d_blocks, d_phases);
    for (int first = 0; first < d_length; first += tile) {
        correlate(samples, first, overlaps.data());
        const ConstByBlock inverse(
            &d_inverses[std::size_t(d_phases) * d_phases * (first / d_block)], d_blocks,
            Eigen::Index(d_phases) * d_phases);
        phases.setZero();
        for (int p = 0; p < d_phases; ++p) {
            phases += inverse.middleCols(Eigen::Index(p) * d_phases, d_phases).colwise() *
                      overlaps.col(p);
        }
        subtract(phases.data(), first, samples);
    }
}

} // namespace gr::snc
