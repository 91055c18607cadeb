#pragma once

#include <Eigen/Core>
#include <deque>

namespace gr::snc::core {

/*! Moves x to a local minimum by limited-memory BFGS with backtracking, and returns its value.
 *
 * `objective(x, gradient)` returns the value. No step moves a coordinate by more than 1.
 */
template <class Objective>
double minimize(Objective objective, Eigen::VectorXd& x, int iterations, double tolerance)
{
    constexpr std::size_t memory = 12;
    struct Pair {
        Eigen::VectorXd step;
        Eigen::VectorXd change;
        double curvature = 0;
        double weight = 0;
    };
    std::deque<Pair> pairs;
    Eigen::VectorXd gradient(x.size());
    Eigen::VectorXd next_gradient(x.size());
    Eigen::VectorXd direction;
    Eigen::VectorXd next;
    double value = objective(x, gradient);

    for (int iteration = 0, stalls = 0; iteration < iterations && stalls < 3; ++iteration) {
        direction = -gradient;
        for (auto pair = pairs.rbegin(); pair != pairs.rend(); ++pair) {
            pair->weight = pair->step.dot(direction) / pair->curvature;
            direction -= pair->weight * pair->change;
        }
        if (!pairs.empty()) {
            direction *= pairs.back().curvature / pairs.back().change.squaredNorm();
        }
        for (const Pair& pair : pairs) {
            direction += (pair.weight - pair.change.dot(direction) / pair.curvature) * pair.step;
        }
        direction /= std::max(1.0, direction.lpNorm<Eigen::Infinity>());

        double next_value = value;
        for (int tries = 0; tries < 20; ++tries, direction *= 0.3) {
            next = x + direction;
            next_value = objective(next, next_gradient);
            if (next_value <= value + 1e-4 * gradient.dot(direction)) {
                break;
            }
        }
        if (!(next_value < value)) {
            break;
        }
        stalls = value - next_value < tolerance ? stalls + 1 : 0;
        Pair pair{ next - x, next_gradient - gradient };
        pair.curvature = pair.step.dot(pair.change);
        if (pair.curvature > 1e-10 * pair.step.norm() * pair.change.norm()) {
            pairs.push_back(std::move(pair));
        } else {
            pairs.clear();
        }
        if (pairs.size() > memory) {
            pairs.pop_front();
        }
        x = next;
        gradient = next_gradient;
        value = next_value;
    }
    return value;
}

} // namespace gr::snc::core
