#include "acquisition.h"

namespace gr::snc::core {
namespace {

constexpr int starts = 192; // half-symbols tried at a time
constexpr int peak_width = 4;
// Noise scores 1 on average, and this once in 60000 tries. A preamble scores up to its length.
constexpr double suspicion = 11;
constexpr double confirmation = 0.2; // the share of the energy that must match; noise gives 0.08
constexpr int eighths = 8;

} // namespace

PreambleSearch::PreambleSearch(Resampler filter,
                               int samples_per_symbol,
                               const Eigen::MatrixXcd& chips)
    : d_filter(std::move(filter)),
      d_half(samples_per_symbol / 2.0),
      d_chips(chips),
      d_halves(starts + 2 * chips.size()),
      d_tones(8 * int(chips.cols()))
{
    for (int beam = 0; beam < chips.rows(); ++beam) {
        for (int k = 0; k + 1 < chips.cols(); ++k) {
            const long quarters =
                std::lround(std::arg(chips(beam, k + 1) / chips(beam, k)) * 2 / pi);
            d_places_by_turn[quarters & 3].push_back(2 * (beam * int(chips.cols()) + k));
        }
    }
}

PreambleSearch::Result PreambleSearch::search(Signal signal, std::int64_t first)
{
    const auto span = std::int64_t(double(d_halves.size()) * d_half) + d_filter.taps();
    while (first + span <= signal.length) {
        d_filter.read(signal, double(first), d_half, d_halves.size(), d_halves.data());
        // The samples are scaled so that fourth powers fit a float, whatever their units.
        d_halves /= std::max(d_halves.real().cwiseAbs().maxCoeff(), 1e-30F);
        const auto at = suspect();
        const std::int64_t resume =
            first + std::int64_t((at ? *at + 2 : starts - peak_width) * d_half);
        if (at && confirm(*at)) {
            return { resume, double(first) + *at * d_half, d_tones.frequency() };
        }
        first = resume;
    }
    return { first, std::nullopt, 0 };
}

//! Returns the first half-symbol at which the turns look like the preamble's.
std::optional<int> PreambleSearch::suspect() const
{
    const Eigen::Index count = d_halves.size() - 2;
    const Eigen::ArrayXcf turns =
        d_halves.tail(count).array() * d_halves.head(count).array().conjugate();
    // The chips turn by quarters, so the correlation is four plain sums.
    using Batch = Eigen::Array<Sample, 16, 1>;
    Eigen::Array<float, starts, 1> scores;
    for (int at = 0; at < starts; at += Batch::SizeAtCompileTime) {
        Batch match = Batch::Zero();
        for (const std::vector<int>& places : d_places_by_turn) {
            match *= Sample(0, 1);
            for (const int place : places) {
                match += Batch::Map(&turns[at + place]);
            }
        }
        scores.segment<Batch::SizeAtCompileTime>(at) = match.abs2();
    }
    const int length = 2 * int(d_chips.size()) - 2;
    std::vector<double> sums(count + 2); // of every second turn's power
    for (Eigen::Index i = 0; i < count; ++i) {
        sums[i + 2] = sums[i] + std::norm(turns[i]);
    }
    for (int at = 0; at < starts; ++at) {
        scores[at] /= float(sums[at + length] - sums[at] + 1e-12 * sums.back() + 1e-30);
    }
    for (int at = 0; at < starts - peak_width; ++at) {
        if (scores[at] > suspicion) {
            return int(std::max_element(&scores[at], &scores[at + peak_width]) - scores.data());
        }
    }
    return std::nullopt;
}

//! Says whether each beam's symbols, without their chips, are one tone.
bool PreambleSearch::confirm(int at)
{
    const Eigen::Index length = d_chips.cols();
    double energy = 0;
    d_tones.clear();
    for (Eigen::Index beam = 0; beam < d_chips.rows(); ++beam) {
        const Eigen::VectorXcd heard =
            d_halves(Eigen::seqN(at + 2 * beam * length, length, 2)).cast<Complex>();
        d_tones.add(heard.cwiseProduct(d_chips.row(beam).adjoint()));
        energy += heard.squaredNorm();
    }
    return d_tones.power() > confirmation * double(length) * energy;
}

SoundingTimer::SoundingTimer(Resampler filter,
                             int samples_per_symbol,
                             Eigen::MatrixXcd sounding,
                             bool rests)
    : d_filter(std::move(filter)),
      d_factor(samples_per_symbol),
      d_sounding(std::move(sounding)),
      d_reach(rests ? 2 : 1)
{
}

double SoundingTimer::time(Signal signal, double first) const
{
    const Eigen::Index length = d_sounding.cols();
    Eigen::VectorXcf fine((length + 2) * eighths);
    d_filter.read(signal, first - d_factor, d_factor / eighths, fine.size(), fine.data());
    Eigen::ArrayXd shares(2 * eighths + 1);
    for (Eigen::Index shift = 0; shift < shares.size(); ++shift) {
        const Eigen::VectorXcd heard = fine(Eigen::seqN(shift, length, eighths)).cast<Complex>();
        shares[shift] = (d_sounding * heard.conjugate()).squaredNorm() /
                        (double(length) * heard.squaredNorm() + 1e-300);
    }
    const auto around = [&](int at) {
        return shares.segment(at + 1 - d_reach, 2 * d_reach - 1).sum();
    };
    int best = d_reach;
    for (int at = d_reach; at + d_reach < shares.size(); ++at) {
        best = around(at) > around(best) ? at : best;
    }
    return (best + vertex(shares, best, d_reach) - eighths) * d_factor / eighths;
}

} // namespace gr::snc::core
