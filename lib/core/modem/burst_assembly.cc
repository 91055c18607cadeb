#include "burst_assembly.h"

#include <algorithm>

namespace gr::snc::core {
namespace {

constexpr int pilot_candidates = 32; // slots

} // namespace

BurstAssembly::BurstAssembly(Parts parts) : d_parts(std::move(parts)), d_burst(d_parts.known) {}

void BurstAssembly::put_header(const std::vector<Sample>& symbols)
{
    const Eigen::MatrixXcf& beams = d_parts.header_beams;
    d_burst.middleRows(d_parts.header_start, beams.rows()) =
        Eigen::VectorXcf::Map(symbols.data(), beams.rows()).asDiagonal() * beams;
}

void BurstAssembly::put_payload(int antenna, int first, int count, const Sample* samples)
{
    for (int i = 0; i < count; ++i) {
        d_burst(d_parts.payload[first + i], antenna) = samples[i];
    }
}

void BurstAssembly::put_pilots(const std::vector<Complex>& channel)
{
    Eigen::MatrixXcf slots(std::min(pilot_candidates, payload_length()), antennas());
    for (Eigen::Index slot = 0; slot < slots.rows(); ++slot) {
        slots.row(slot) = d_burst.row(d_parts.payload[slot]);
    }
    Eigen::ArrayXf least = Eigen::ArrayXf::Constant(slots.rows(), INFINITY); // of the users' powers
    for (std::size_t first = 0; first + antennas() <= channel.size(); first += antennas()) {
        if (const auto row = Eigen::VectorXcd::Map(&channel[first], antennas()); row.norm() > 0) {
            least = least.min((slots * row.normalized().cast<Sample>()).array().abs2());
        }
    }
    const auto loudest = std::max_element(least.begin(), least.end()) - least.begin();
    for (Eigen::Index k = 0; k < d_parts.pilot_chips.size(); ++k) {
        d_burst.row(d_parts.pilots[k]) = d_parts.pilot_chips[k] * slots.row(loudest);
    }
}

} // namespace gr::snc::core
