#include "line_pattern.h"

#include <Eigen/Eigenvalues>
#include <utility>

namespace gr::snc::core {
namespace {

struct GaussRule {
    Eigen::VectorXd nodes;
    Eigen::VectorXd root_weights; // their squares sum to 1
    //! (points, nodes), with orthonormal columns: takes a polynomial's values at the nodes, times
    //! root_weights, to its values at the points over sqrt(number of points).
    Eigen::MatrixXd interpolation;
};

//! Returns the quadrature rule for the mean over `points`, by Golub and Welsch's method. It has
//! `most` nodes, or as many as there are distinct points.
GaussRule gauss_rule(const Eigen::VectorXd& points, int most)
{
    Eigen::MatrixXd polynomials(points.size(), most);
    Eigen::VectorXd next = Eigen::VectorXd::Ones(points.size());
    const double least = 1e-9 * (points.maxCoeff() - points.minCoeff());
    int count = 0;
    for (; count < most && next.norm() > least + 1e-14; ++count) {
        polynomials.col(count) = next.normalized();
        const auto known = polynomials.leftCols(count + 1);
        next = points.cwiseProduct(polynomials.col(count));
        for (int pass = 0; pass < 2; ++pass) { // The second takes out the first one's rounding.
            next -= known * (known.transpose() * next);
        }
    }
    const Eigen::MatrixXd basis = polynomials.leftCols(count);
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> jacobi(basis.transpose() *
                                                                points.asDiagonal() * basis);
    const Eigen::VectorXd first = jacobi.eigenvectors().row(0);
    const Eigen::VectorXd signs = first.unaryExpr([](double x) { return x < 0 ? -1.0 : 1.0; });
    return { jacobi.eigenvalues(), first.cwiseAbs(),
             basis * jacobi.eigenvectors() * signs.asDiagonal() };
}

} // namespace

LinePattern line_pattern(const Scene& scene, std::vector<double>& weights)
{
    const int antennas = scene.num_antennas;
    const Pattern pattern = desired_pattern(scene);
    const auto size = Eigen::Index(pattern.power.size());
    const Eigen::VectorXd desired = Eigen::VectorXd::Map(pattern.power.data(), size).normalized();
    // Each angle shifts the phase by this much from one element to the next, in radians.
    const Eigen::ArrayXd shifts =
        2 * pi * scene.spacing *
        (Eigen::ArrayXd::Map(pattern.angles_deg.data(), size) * pi / 180).sin();
    // sin^2(shift / 2) stands for the cosine: it keeps its digits when the shifts are small.
    const GaussRule rule = gauss_rule((shifts / 2).sin().square(), antennas);
    const int nodes = int(rule.nodes.size());
    const auto shift_at = [&](int k) {
        return 2 * std::asin(std::sqrt(std::clamp(rule.nodes[k], 0.0, 1.0)));
    };
    const auto at_nodes = [&](const Eigen::VectorXd& row) {
        Eigen::VectorXd both(2 * nodes);
        both.head(nodes) = rule.interpolation.transpose() * row;
        both.tail(nodes) = rule.interpolation.transpose() * (row.array() * shifts.sin()).matrix();
        for (int k = 0; k < nodes; ++k) { // Where the sine vanishes, so does the odd power.
            const double sine = std::sin(shift_at(k));
            both[nodes + k] = sine > 1e-6 * rule.nodes.maxCoeff() ? both[nodes + k] / sine : 0;
        }
        return both;
    };
    const std::vector<double> by_angle = std::exchange(weights, {});
    for (std::size_t first = 0; first < by_angle.size(); first += size) {
        const Eigen::VectorXd row =
            at_nodes(Eigen::VectorXd::Map(&by_angle[first], size)) * std::sqrt(size);
        weights.insert(weights.end(), row.begin(), row.end());
    }
    const Eigen::VectorXd wanted = at_nodes(desired);

    LinePattern line;
    line.nodes = nodes;
    line.beyond_reach = 1;
    for (int k = 0; k < line.nodes; ++k) {
        const double shift = shift_at(k);
        const double weight = std::sqrt(rule.root_weights[k]) / antennas;
        for (int n = 0; n < antennas - antennas / 2; ++n) {
            const double phase = shift * (n - (antennas - 1) / 2.0);
            line.cosines.push_back(weight * std::cos(phase));
            if (n < antennas / 2) {
                line.sines.push_back(weight * std::sin(phase));
            }
        }
        line.desired_even.push_back(wanted[k]);
        line.desired_odd.push_back(wanted[nodes + k]);
        line.beyond_reach -= std::pow(wanted[k], 2) + std::pow(wanted[nodes + k], 2);
    }
    if (!scene.element_gains.empty()) {
        for (const double gain : scene.unit_power_gains()) {
            line.gains.push_back(gain * std::sqrt(antennas));
        }
    }
    return line;
}

} // namespace gr::snc::core
