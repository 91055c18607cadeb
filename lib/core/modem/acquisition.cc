#include "acquisition.h"

namespace gr::snc::core {
namespace {

constexpr int tries = 192; // half-symbols tried at a time
constexpr int peak_width = 4;
// Noise scores 1 on average, and this once in 60000 tries. A preamble scores up to its length.
constexpr double suspicion = 11;
constexpr double confirmation = 0.2; // the share of the energy that must match; noise gives 0.08
constexpr int rake_span = 17;        // symbols
// The sum of the paths' squared shares. Noise reaches 0.06, and 16 equal paths give 0.13.
constexpr double rake_confirmation = 0.09;
constexpr int eighths = 8;

} // namespace

PreambleSearch::PreambleSearch(Resampler filter,
                               int samples_per_symbol,
                               const Eigen::MatrixXcd& chips,
                               const std::vector<double>& offsets)
    : d_filter(std::move(filter)),
      d_half(samples_per_symbol / 2.0),
      d_chips(chips),
      d_halves(tries + 2 * chips.size()),
      d_tones(8 * int(chips.cols())),
      d_fingers(chips.size(), offsets.size())
{
    Eigen::VectorXcf impulse = Eigen::VectorXcf::Unit(2 * d_filter.taps(), d_filter.taps());
    Eigen::VectorXcf response(impulse.size());
    d_filter.read({ impulse.data(), impulse.size() }, 0, 1, response.size(), response.data());
    d_noise_gain = response.squaredNorm();
    for (Eigen::Index k = 0; k < chips.size(); ++k) {
        for (std::size_t line = 0; line < offsets.size(); ++line) {
            d_fingers(k, Eigen::Index(line)) =
                Sample(std::conj(chips(k / chips.cols(), k % chips.cols())) *
                       std::polar(1.0, -2 * pi * offsets[line] * double(k)));
        }
    }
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
        const bool may_rake = d_fingers.size() && !is_white(signal.samples + first);
        // The samples are scaled so that fourth powers fit a float, whatever their units.
        d_halves /= std::max(d_halves.real().cwiseAbs().maxCoeff(), 1e-30F);
        auto at = suspect();
        const bool is_confirmed = at && confirm(*at);
        const auto raked = may_rake && !is_confirmed ? rake() : std::nullopt;
        at = raked ? raked : at;
        const int overlap = d_fingers.size() ? 2 * rake_span : peak_width;
        const std::int64_t resume = first + std::int64_t((at ? *at + 2 : tries - overlap) * d_half);
        if (is_confirmed || raked) {
            return { resume, double(first) + at.value_or(0) * d_half, d_tones.frequency() };
        }
        first = resume;
    }
    return { first, std::nullopt, 0 };
}

//! Tells the gaps between bursts by the filter's share of the power. The rake would fall behind
//! there.
bool PreambleSearch::is_white(const Sample* samples) const
{
    const auto count = Eigen::Index(double(d_halves.size()) * d_half);
    const float share =
        d_halves.cwiseAbs2().mean() / Eigen::VectorXcf::Map(samples, count).cwiseAbs2().mean();
    return std::abs(share - d_noise_gain) < std::min(0.3F * d_noise_gain, (1 - d_noise_gain) / 2);
}

//! Returns the first half-symbol at which the turns look like the preamble's.
std::optional<int> PreambleSearch::suspect() const
{
    const Eigen::Index count = d_halves.size() - 2;
    const Eigen::ArrayXcf turns =
        d_halves.tail(count).array() * d_halves.head(count).array().conjugate();
    // The chips turn by quarters, so the correlation is four plain sums.
    using Batch = Eigen::Array<Sample, 16, 1>;
    Eigen::Array<float, tries, 1> scores;
    for (int at = 0; at < tries; at += Batch::SizeAtCompileTime) {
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
    for (int at = 0; at < tries; ++at) {
        scores[at] /= float(sums[at + length] - sums[at] + 1e-12 * sums.back() + 1e-30);
    }
    for (int at = 0; at < tries - peak_width; ++at) {
        if (scores[at] > suspicion) {
            return int(std::max_element(&scores[at], &scores[at + peak_width]) - scores.data());
        }
    }
    return std::nullopt;
}

//! Adds the spectra of each beam's symbols without their chips, and returns their energy.
double PreambleSearch::add_tones(int at, double weight)
{
    const Eigen::Index length = d_chips.cols();
    double energy = 0;
    for (Eigen::Index beam = 0; beam < d_chips.rows(); ++beam) {
        const Eigen::VectorXcd heard =
            d_halves(Eigen::seqN(at + 2 * beam * length, length, 2)).cast<Complex>();
        d_tones.add(heard.cwiseProduct(d_chips.row(beam).adjoint()), weight);
        energy += heard.squaredNorm();
    }
    return energy;
}

//! Says whether those are one tone.
bool PreambleSearch::confirm(int at)
{
    d_tones.clear();
    const double energy = add_tones(at, 1);
    return d_tones.power() > confirmation * double(d_chips.cols()) * energy;
}

//! Returns the half-symbol of the strongest path, if the paths together match the preamble.
std::optional<int> PreambleSearch::rake()
{
    constexpr int paths = tries / 2;
    const Eigen::Index length = d_chips.cols();
    const Eigen::VectorXcf symbols = d_halves(Eigen::seqN(0, d_halves.size() / 2, 2));
    Eigen::ArrayXXf shares = Eigen::ArrayXXf::Zero(paths, d_fingers.cols());
    for (Eigen::Index first = 0; first < d_chips.size(); first += length) {
        // A stride of 1 makes each column the one before it, a symbol later.
        const Eigen::Map<const Eigen::MatrixXcf, 0, Eigen::OuterStride<>> windows(
            &symbols[first], paths, length, Eigen::OuterStride<>(1));
        shares += (windows * d_fingers.middleRows(first, length)).array().abs2();
    }
    for (int path = 0; path < paths; ++path) {
        const Eigen::VectorXf energies =
            Eigen::MatrixXcf::Map(&symbols[path], length, d_chips.rows()).colwise().squaredNorm();
        // At a burst's edge one beam's symbols hold all the energy, and chance matches them better.
        const float energy = std::max(energies.sum(), 2.5F * energies.maxCoeff());
        shares.row(path) /= float(length) * energy + 1e-30F;
    }
    Eigen::ArrayXXf scores(paths - rake_span + 1, shares.cols());
    for (int first = 0; first < scores.rows(); ++first) {
        scores.row(first) = shares.middleRows(first, rake_span).square().colwise().sum();
    }
    int first = 0;
    int line = 0;
    if (!(scores.maxCoeff(&first, &line) > rake_confirmation)) {
        return std::nullopt;
    }
    d_tones.clear();
    for (int path = first; path < first + rake_span; ++path) {
        add_tones(2 * path, shares(path, line));
    }
    int strongest = 0;
    shares.col(line).segment(first, rake_span).maxCoeff(&strongest);
    return 2 * (first + strongest);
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
