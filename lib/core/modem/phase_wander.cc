#include "phase_wander.h"

#include <algorithm>

namespace gr::snc::core {
namespace {

constexpr Eigen::Index most_groups = 64;
constexpr int walks = 17;

//! Returns a trial walk's variance from end to end, over a group's noise.
double walk_of(Eigen::Index step) { return std::pow(10, double(step) / 2 - 2); }

} // namespace

PhaseWander::PhaseWander(const Eigen::VectorXd& times)
    : d_size(std::max<Eigen::Index>(4, (times.size() + most_groups - 1) / most_groups)),
      d_groups(times.size() / d_size),
      d_knots(d_groups + 2),
      d_log_determinants(walks),
      d_errors(walks)
{
    require_range("the number of pilots", double(times.size()), 16, 1e6);
    d_knots[0] = 0;
    d_knots[d_groups + 1] = 1;
    Eigen::MatrixXd line(d_groups, 2);
    for (Eigen::Index g = 0; g < d_groups; ++g) {
        d_knots[g + 1] = group(times, g).mean();
        line.row(g) << 1, d_knots[g + 1];
    }
    const Eigen::MatrixXd bridge =
        Eigen::MatrixXd::NullaryExpr(d_groups + 2, d_groups, [&](auto knot, auto g) {
            return std::min(d_knots[knot], d_knots[g + 1]) - d_knots[knot] * d_knots[g + 1];
        });
    const Eigen::MatrixXd off_line = Eigen::MatrixXd::Identity(d_groups, d_groups) -
                                     line * (line.transpose() * line).llt().solve(line.transpose());
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(
        off_line * bridge.middleRows(1, d_groups) * off_line);
    d_modes = solver.eigenvectors().rightCols(d_groups - 2); // The line's two have no variance.
    d_variances = solver.eigenvalues().tail(d_groups - 2);
    d_shapes = bridge * d_modes;

    // A sounding takes time and has no pilots, so the walk blurs the line's ends by a fiftieth.
    const double prior = (d_knots.array() * (1 - d_knots.array())).mean() + 0.02;
    const Eigen::ArrayXd reach = d_shapes.array().square().colwise().mean();
    for (int step = 0; step < walks; ++step) {
        const double walk = walk_of(step);
        const Eigen::ArrayXd variances = 1 + walk * d_variances;
        d_log_determinants[step] = variances.log().sum();
        d_errors[step] = walk * prior - walk * walk * (reach / variances).sum();
    }
}

PhaseWander::Estimate PhaseWander::follow(const Eigen::VectorXcd& pilots) const
{
    double scatter = 0;
    for (Eigen::Index g = 0; g < d_groups; ++g) {
        scatter += (group(pilots, g).array() - group(pilots, g).mean()).abs2().sum();
    }
    return follow(pilots, scatter / double(pilots.size() - d_groups));
}

PhaseWander::Estimate PhaseWander::follow(const Eigen::VectorXcd& pilots, double noise_power) const
{
    Eigen::VectorXcd means(d_groups);
    for (Eigen::Index g = 0; g < d_groups; ++g) {
        means[g] = group(pilots, g).mean();
    }

    // The phases are unwrapped along a smoothed copy, so that one noisy group cannot slip a turn.
    Eigen::VectorXd phases(d_groups);
    Complex before = 1;
    double guide = 0;
    for (Eigen::Index g = 0; g < d_groups; ++g) {
        const Eigen::Index first = std::max<Eigen::Index>(g - 2, 0);
        const Complex smooth = means.segment(first, std::min(g + 3, d_groups) - first).sum();
        guide += std::arg(smooth * std::conj(before));
        phases[g] = guide + std::arg(means[g] * std::conj(smooth));
        before = smooth;
    }

    const Eigen::ArrayXd parts = d_modes.transpose() * phases;
    const double gain = means.squaredNorm() / double(d_groups);
    const double phase_variance = noise_power / (2 * double(d_size) * gain + 1e-300) + 1e-9;
    Eigen::ArrayXd costs = d_log_determinants; // -2 log likelihood, for each trial walk
    for (int step = 0; step < walks; ++step) {
        costs[step] += (parts.square() / (1 + walk_of(step) * d_variances)).sum() / phase_variance;
    }
    const auto best = std::min_element(costs.begin(), costs.end()) - costs.begin();
    const Eigen::VectorXd weights = parts * walk_of(best) / (1 + walk_of(best) * d_variances);
    return { d_shapes * weights, phase_variance * d_errors[best], noise_power };
}

} // namespace gr::snc::core
