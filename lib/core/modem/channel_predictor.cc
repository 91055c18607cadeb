#include "channel_predictor.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::snc::core {
namespace {

constexpr int window = 16; // estimates; more gain under 1 dB, and the phases get hard to find
constexpr int spectra = 3;
constexpr int widths = 32;
constexpr int noises = 20;
constexpr std::size_t most_checks = 512;

double width_of(int step) { return step == 0 ? 0 : 0.35 * std::pow(2, (step + 1 - widths) / 2.0); }
double noise_of(int step) { return 1e-6 * std::pow(2, step); }

//! `turns` is the spectrum's width times the lag.
double correlation(int spectrum, double turns)
{
    const double x = 2 * pi * turns;
    switch (spectrum) {
    case 0: // Clarke's: the user moves among scatterers that lie all around
        return j0(x);
    case 1: // the same, under paths that stand still
        return 0.9 + 0.1 * j0(x);
    default: // a bell with long tails, as when scatterers move at many speeds (Matern, 5/2)
        return (1 + std::abs(x) + x * x / 3) * std::exp(-std::abs(x));
    }
}

//! Returns the turn that brings `row` nearest to `reference`.
Complex turn_onto(const Eigen::VectorXcd& row, const Eigen::VectorXcd& reference)
{
    return std::polar(1.0, std::arg(row.dot(reference)));
}

//! Returns the distance for each entry, whatever the common phase.
double distance(const Eigen::VectorXcd& row, const Eigen::VectorXcd& reference)
{
    return (row * turn_onto(row, reference) - reference).squaredNorm() / double(row.size());
}

} // namespace

double ChannelPredictor::doppler() const { return width_of(d_model.width); }

void ChannelPredictor::observe(double time, const std::vector<Complex>& row, double variance)
{
    const Eigen::VectorXcd estimate = Eigen::VectorXcd::Map(row.data(), Eigen::Index(row.size()));
    if (!d_times.empty() && estimate.size() != d_estimates.cols()) {
        refuse("an estimate has ", estimate.size(), " entries, not ", d_estimates.cols());
    }
    const double power = estimate.squaredNorm() / double(estimate.size());
    if (!(power > 1e-100) || (!d_times.empty() && time <= d_times.back())) {
        return;
    }
    d_variance = std::clamp(variance, 1e-9 * power, 1e3 * power);
    learn_from(time, estimate, d_variance);
    remember(time, estimate);
    align();
    choose_model();
}

//! A new calibration or gain moves the channel at a stroke, and the past then misleads.
bool ChannelPredictor::is_jump(double time, const Eigen::VectorXcd& row, double variance) const
{
    if (d_times.empty()) {
        return false;
    }
    if (const double growth = row.norm() / d_estimates.bottomRows(1).norm();
        growth > 10 || growth < 0.1) {
        return true;
    }
    const auto [expected, error] = extrapolate(time);
    const double miss = distance(expected, row);
    return d_times.size() > 3 && miss > 50 * (error + variance) &&
           miss * double(row.size()) > 0.02 * row.squaredNorm();
}

void ChannelPredictor::learn_from(double time, const Eigen::VectorXcd& row, double variance)
{
    if (is_jump(time, row, variance)) {
        d_times.clear();
        d_checks.clear();
    }
    for (; !d_checks.empty() && d_checks.front().time < time + 1e-6; d_checks.pop_front()) {
        if (const Check& check = d_checks.front(); check.time > time - 1e-6) {
            const double ratio = distance(check.row, row) / (check.error + variance);
            d_surprise += 0.2 * (std::min(ratio, 8 * d_surprise) - d_surprise);
            d_surprise = std::clamp(d_surprise, 0.25, 1e3);
        }
    }
}

//! Appends the estimate. Where predictions reach far, those kept are spread out to match.
void ChannelPredictor::remember(double time, const Eigen::VectorXcd& row)
{
    auto kept = Eigen::Index(d_times.size());
    if (kept > 3 && d_times[kept - 1] - d_times[kept - 2] < std::floor(d_horizon / 5) - 1e-6) {
        --kept;
    }
    const Eigen::Index dropped = kept == window ? 1 : 0;
    Eigen::MatrixXcd estimates(kept - dropped + 1, row.size());
    if (kept > 0) {
        estimates.topRows(kept - dropped) = d_estimates.middleRows(dropped, kept - dropped);
    }
    estimates.bottomRows(1) = row.transpose();
    d_estimates = estimates;
    d_times.resize(kept);
    d_times.erase(d_times.begin(), d_times.begin() + dropped);
    d_times.push_back(time);
}

//! Returns the lower triangle of the estimates' covariance, at unit power.
Eigen::MatrixXd ChannelPredictor::covariance(const Model& model) const
{
    const int count = int(d_times.size());
    const double width = width_of(model.width);
    Eigen::MatrixXd matrix = Eigen::MatrixXd::Identity(count, count) * (1 + noise_of(model.noise));
    for (int offset = 1; offset < count; ++offset) {
        double last_lag = 0;
        double value = 1;
        for (int i = offset; i < count; ++i) { // Along a diagonal the lag seldom changes.
            if (const double lag = d_times[i] - d_times[i - offset];
                std::abs(lag - last_lag) > 1e-6) {
                value = correlation(model.spectrum, width * lag);
                last_lag = lag;
            }
            matrix(i, i - offset) = value;
        }
    }
    return matrix;
}

//! Takes Gauss-Newton steps on the common phases, with the latest held still.
void ChannelPredictor::align()
{
    const Eigen::Index free = d_estimates.rows() - 1;
    // Start with each estimate in phase with its neighbour. Starting from the last result would let
    // a wrong model bend the phases to suit itself, and then be confirmed by them.
    for (Eigen::Index k = free; k-- > 0;) {
        d_estimates.row(k) *=
            turn_onto(d_estimates.row(k).transpose(), d_estimates.row(k + 1).transpose());
    }
    const Eigen::MatrixXd inverse =
        covariance(d_model).llt().solve(Eigen::MatrixXd::Identity(free + 1, free + 1));
    for (int step = 0; step < 2 && free > 0; ++step) {
        const Eigen::MatrixXcd gram = d_estimates.conjugate() * d_estimates.transpose();
        const Eigen::MatrixXd bend = inverse.cwiseProduct(gram.real());
        const Eigen::VectorXd slope = inverse.cwiseProduct(gram.imag()).rowwise().sum();
        const Eigen::VectorXd phases =
            bend.topLeftCorner(free, free).ldlt().solve(-slope.head(free));
        for (Eigen::Index k = 0; k < free && phases.allFinite(); ++k) {
            d_estimates.row(k) *= std::polar(1.0, phases[k]);
        }
    }
}

void ChannelPredictor::choose_model()
{
    const auto values = double(d_estimates.size());
    const auto antennas = double(d_estimates.cols());
    Eigen::MatrixXd parts(d_estimates.rows(), 2 * d_estimates.cols());
    parts << d_estimates.real(), d_estimates.imag();

    constexpr double none = -std::numeric_limits<double>::infinity();
    double best = none;
    const auto consider = [&](Model model) {
        model.width = std::clamp(model.width, 0, widths - 1);
        model.noise = std::clamp(model.noise, 0, noises - 1);
        const Eigen::LLT<Eigen::MatrixXd> factor(covariance(model));
        const double power = factor.matrixL().solve(parts).squaredNorm() / values;
        // A few estimates cannot tell noise from motion, so lean to the noise that was reported.
        const double strangeness = std::log(power * noise_of(model.noise) / d_variance);
        const double likelihood = -values * std::log(power) -
                                  2 * antennas * factor.matrixLLT().diagonal().array().log().sum() -
                                  strangeness * strangeness / 2 - 1e-3 * model.width;
        if (best == none || likelihood > best) {
            best = likelihood;
            d_model = model;
            d_factor = factor;
            d_power = power;
        }
    };

    const bool young = d_times.size() < 5;
    if (young) {
        const double share = d_variance * values / parts.squaredNorm();
        d_model = { 0, 0,
                    std::clamp(int(std::lround(std::log2(share / noise_of(0)))), 0, noises - 1) };
    }
    const Model last = d_model;
    consider(last);
    d_resting = d_times.size() == window && !d_resting;
    if (d_resting) {
        return; // A room changes its ways slowly, so every other estimate is often enough.
    }
    // Every width gets its turn within a few estimates, which gets the search out of any dip.
    const int stride = young ? 1 : 8;
    for (int width = ++d_sweep % stride; width < widths; width += stride) {
        consider({ last.spectrum, width, last.noise });
    }
    d_sweep %= widths;
    const Model centre = d_model;
    for (const int step : { -1, 1 }) {
        consider({ centre.spectrum, centre.width + step, centre.noise });
        consider({ centre.spectrum, centre.width, centre.noise + step });
        consider({ centre.spectrum, centre.width + step, centre.noise - step });
    }
    for (int step = -2; step <= 2 && !young; step += 2) {
        const int other = (centre.spectrum + 1 + d_sweep % (spectra - 1)) % spectra;
        consider({ other, centre.width + step + d_sweep / 2 % 2, centre.noise });
    }
}

//! Returns the row at a time, and the variance of each entry's error by the model.
std::pair<Eigen::VectorXcd, double> ChannelPredictor::extrapolate(double time) const
{
    Eigen::VectorXd correlations(d_times.size());
    for (Eigen::Index k = 0; k < correlations.size(); ++k) {
        correlations[k] = correlation(d_model.spectrum, doppler() * (time - d_times[k]));
    }
    const Eigen::VectorXd weights = d_factor.solve(correlations);
    return { d_estimates.transpose() * weights,
             d_power * std::max(1 - weights.dot(correlations), 0.0) };
}

ChannelPredictor::Forecast ChannelPredictor::predict(double time, double span, double checked_at)
{
    if (d_times.empty()) {
        refuse("there is no estimate to predict from");
    }
    d_horizon += 0.2 * (time - d_times.back() - d_horizon);
    if (d_times.size() > 2 && d_checks.size() < most_checks) {
        const auto [row, error] = extrapolate(checked_at);
        d_checks.push_back({ checked_at, row, error });
    }
    auto [row, error] = extrapolate(time);
    row *= turn_onto(row, d_estimates.bottomRows(1).transpose());
    // One row serves the whole span. On average a slot lies span / sqrt(12) from its middle.
    const double drift = 2 * d_power * (1 - correlation(d_model.spectrum, doppler() * span * 0.3));
    return { { row.begin(), row.end() }, d_surprise * error + drift };
}

} // namespace gr::snc::core
