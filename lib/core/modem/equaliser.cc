#include "equaliser.h"

#include "../dsp/samples.h"

namespace gr::snc::core {
namespace {

int lines_for(std::size_t pilots)
{
    int lines = 256;
    while (std::size_t(lines) < 6 * pilots) {
        lines *= 2;
    }
    return lines;
}

Eigen::VectorXd pilot_times(const std::vector<int>& pilots,
                            const std::function<double(double)>& time_of)
{
    Eigen::VectorXd times(pilots.size());
    std::transform(pilots.begin(), pilots.end(), times.begin(), time_of);
    return times;
}

} // namespace

Equaliser::Equaliser(CodedLayout layout, Resampler filter, bool smooths)
    : d_layout(std::move(layout)),
      d_filter(std::move(filter)),
      d_smoothing(Taps::Unit(quarters)),
      d_tones(lines_for(d_layout.pilots.size() + d_layout.head.cols() / 8)),
      d_wander(pilot_times(d_layout.pilots, [this](double at) { return time_of(at); })),
      d_fine(Eigen::VectorXcf::Zero((d_layout.length - 1) * quarters + taps)),
      d_taps(d_smoothing),
      d_steadying(Eigen::VectorXcf::Ones(d_layout.length))
{
    if (smooths) { // Until the header is known, a filter that suits the lowest SNR.
        d_smoothing.segment<5>(quarters - 2) << 0.3F, 0.9F, 1.0F, 0.9F, 0.3F;
    }
    d_channel.row.setZero(d_layout.tail.rows());
}

//! Times are 0 in the middle of the opening sounding, and 1 in the middle of the tail.
double Equaliser::time_of(double position) const
{
    const double opening =
        d_layout.head_start + double(d_layout.head.cols()) - (d_layout.sounding + 1) / 2.0;
    const double tail = d_layout.tail_start + double(d_layout.tail.cols() - 1) / 2;
    return (position - opening) / (tail - opening);
}

inline Complex Equaliser::symbol(int at) const
{
    return d_fine.segment<taps>(quarters * at).cwiseProduct(d_taps).sum() * d_steadying[at];
}

Eigen::VectorXcd Equaliser::symbols(int first, Eigen::Index count) const
{
    return Eigen::VectorXcd::NullaryExpr(count,
                                         [&](Eigen::Index k) { return symbol(first + int(k)); });
}

Eigen::VectorXcd Equaliser::pilots() const
{
    return Eigen::VectorXcd::NullaryExpr(d_layout.pilot_chips.size(), [&](Eigen::Index k) {
        return symbol(d_layout.pilots[k]) * std::conj(d_layout.pilot_chips[k]);
    });
}

Eigen::VectorXcd Equaliser::opening_channel() const
{
    const int count = d_layout.sounding;
    const int first = d_layout.head_start + int(d_layout.head.cols()) - count;
    return d_layout.head.rightCols(count).conjugate() * symbols(first, count) / count;
}

//! Returns the frequency offset, which the pilots give finely. A user who is not served may hardly
//! hear them. Then the burst's head, which all can hear, gives it well enough for the header.
double Equaliser::find_frequency()
{
    const int spacing = d_layout.pilots[1] - d_layout.pilots[0];
    const Eigen::VectorXcd expected = d_layout.head.transpose() * opening_channel();
    const Eigen::VectorXcd heard = symbols(d_layout.head_start, expected.size());
    Eigen::VectorXcd sums(expected.size() / spacing);
    for (Eigen::Index k = 0; k < sums.size(); ++k) {
        sums[k] = expected.segment(k * spacing, spacing).dot(heard.segment(k * spacing, spacing));
    }
    d_tones.clear();
    d_tones.add(sums, 1 / (expected.squaredNorm() + 1e-300));
    d_tones.add(pilots(), 1 / double(d_layout.pilots.size()));
    return 2 * pi * d_tones.frequency() / spacing;
}

void Equaliser::take(Signal signal, double first, double step)
{
    d_filter.read(signal, first - step, step / quarters, d_fine.size(), d_fine.data());
    d_taps = d_smoothing;
    d_steadying.setOnes();
    d_frequency = find_frequency();
    rotate(d_steadying.data(), d_steadying.size(), -d_frequency, d_steadying.data());
}

void Equaliser::train_on_head()
{
    const Eigen::VectorXcd plain = Eigen::VectorXcd::Ones(d_layout.head.cols());
    d_taps =
        fit(d_layout.head_start, d_layout.head, plain, opening_channel()).weights.cast<Sample>();
}

Eigen::VectorXcd Equaliser::header() const
{
    const int sounding = d_layout.sounding;
    const Eigen::Index count = d_layout.tail.cols() - sounding;
    const Eigen::VectorXcd tail = symbols(d_layout.tail_start, d_layout.tail.cols());
    const Eigen::VectorXcd channel =
        d_layout.tail.rightCols(sounding).conjugate() * tail.tail(sounding);
    const Eigen::VectorXcd gains = d_layout.tail.leftCols(count).transpose() * channel;
    return tail.head(count).cwiseProduct(gains.conjugate()).normalized();
}

/*! Finds the taps, and the channel row, for which what was heard from `first` on comes nearest to
 * that row times the `beams` and their `symbols`.
 *
 * It is a power iteration from `row`: in multipath two solutions can be nearly as good, and a jump
 * between them would spoil the transmitter's predictions.
 */
Equaliser::Fit Equaliser::fit(int first,
                              const Eigen::MatrixXcd& beams,
                              const Eigen::VectorXcd& symbols,
                              Eigen::VectorXcd row) const
{
    const Eigen::Index count = beams.cols();
    Eigen::MatrixXcd heard(count, taps);
    for (Eigen::Index k = 0; k < count; ++k) {
        const Complex undo = Complex(d_steadying[first + k]) * std::conj(symbols[k]);
        heard.row(k) = d_fine.segment<taps>(quarters * (first + k)).cast<Complex>() * undo;
    }
    const Eigen::MatrixXcd by_tap = beams.conjugate() * heard / count; // a row for each
    Eigen::MatrixXcd covariance = heard.adjoint() * heard / count;
    covariance.diagonal().array() += 1e-6 * covariance(quarters, quarters).real() + 1e-100;
    const Eigen::MatrixXcd wiener = covariance.llt().solve(by_tap.adjoint());

    row = row.norm() > 0 ? row : by_tap.col(quarters);
    Eigen::VectorXcd weights;
    for (int round = 0; round < 4; ++round) {
        weights = wiener * row.normalized();
        row = by_tap * weights;
    }
    // The row gets the unfiltered channel's scale, so that estimates compare from burst to burst.
    // Its phase is fixed by its own entries, so that a recording gives the same from any start.
    const Complex scale = std::polar(by_tap.col(quarters).norm() / (row.norm() + 1e-300),
                                     -std::arg((row.array() * row.array().abs2()).sum()));
    weights *= scale;
    row *= scale;
    return { weights, row, weights.dot(covariance * weights).real() - row.squaredNorm() };
}

Equaliser::Channel Equaliser::train(const Eigen::VectorXcd& header)
{
    const Eigen::Index count = d_layout.tail.cols();
    if (header.size() != count - d_layout.sounding) {
        refuse("the header has the wrong number of symbols");
    }
    Eigen::VectorXcd symbols = Eigen::VectorXcd::Ones(count);
    symbols.head(header.size()) = header;
    const auto [weights, row, left] =
        fit(d_layout.tail_start, d_layout.tail, symbols, d_channel.row);
    const auto freedom = double(count - row.size() - taps + 1);
    d_taps = weights.cast<Sample>();
    d_channel = { row,
                  std::max({ left * double(count) / freedom, 1e-9 * row.squaredNorm(), 1e-50 }) };
    return d_channel;
}

Equaliser::Payload Equaliser::payload(const Eigen::VectorXcd& used) const
{
    if (used.size() != d_channel.row.size()) {
        refuse("the estimate has the wrong number of antennas");
    }
    const PhaseWander::Estimate wander = d_wander.follow(pilots());
    const Eigen::VectorXd& knots = d_wander.knots();
    const double slope = std::arg(opening_channel().dot(d_channel.row));
    const Eigen::VectorXd phases =
        wander.strays.array() + slope * (knots.array() - 1) + std::arg(used.dot(d_channel.row));

    Payload payload{ Eigen::VectorXcf(d_layout.payload.size()) };
    const double start = time_of(0);
    const double per_symbol = time_of(1) - start;
    Eigen::Index k = 0;
    for (Eigen::Index knot = 0; knot + 1 < knots.size(); ++knot) {
        const double rate = (phases[knot + 1] - phases[knot]) / (knots[knot + 1] - knots[knot]);
        const Complex step = std::polar(1.0, -rate * per_symbol);
        int at = k < payload.symbols.size() ? d_layout.payload[k] : d_layout.length;
        Complex turn =
            std::polar(1.0, -phases[knot] - rate * (start + per_symbol * at - knots[knot]));
        for (; k < payload.symbols.size() && start + per_symbol * at < knots[knot + 1];
             ++at, turn *= step) {
            if (at == d_layout.payload[k]) {
                payload.symbols[k++] = Sample(symbol(at) * turn);
            }
        }
    }

    // The pilots feel the payload's own multipath, but a short payload has few of them.
    const double trust = double(d_layout.pilots.size()) / double(d_layout.pilots.size() + 32);
    // An error in phase moves symbols straight across their edges, not half along them.
    const double power =
        payload.symbols.cast<Complex>().squaredNorm() / double(payload.symbols.size());
    payload.noise_power = trust * wander.noise_power + (1 - trust) * d_channel.noise_power +
                          2 * std::min(wander.error, 0.1) * power;
    return payload;
}

} // namespace gr::snc::core
