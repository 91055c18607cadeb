#pragma once

#include "../types.h"
#include <Eigen/Dense>

namespace gr::snc::core {

/*! Estimates how far an oscillator's phase strays from the line between two soundings.
 *
 * Phase noise is a random walk, so what is left over that line is a Brownian bridge. The pilots'
 * own phase and slope are unknown, and are projected out. In the eigenvectors of what remains, the
 * likeliest strength of the walk and Wiener's estimate take a few products.
 */
class PhaseWander
{
public:
    struct Estimate {
        Eigen::VectorXd strays; // in radians, at knots()
        double error = 0;       // their variance
        double noise_power = 0; // around the pilots
    };

    //! Takes the times of 16 pilots or more, from 0 at one sounding to 1 at the other.
    explicit PhaseWander(const Eigen::VectorXd& times);

    //! Returns the times between which the estimate is a line, from 0 to 1.
    const Eigen::VectorXd& knots() const { return d_knots; }

    Estimate follow(const Eigen::VectorXcd& pilots) const;

    //! This one is for pilots whose scatter is not all noise, because their amplitudes differ.
    Estimate follow(const Eigen::VectorXcd& pilots, double noise_power) const;

private:
    //! Pilots are averaged in groups, the last of which takes what is over.
    template <class Vector>
    auto group(const Vector& values, Eigen::Index index) const
    {
        const Eigen::Index first = index * d_size;
        return values.segment(first, index + 1 < d_groups ? d_size : values.size() - first);
    }

    Eigen::Index d_size;
    Eigen::Index d_groups;
    Eigen::VectorXd d_knots;
    Eigen::MatrixXd d_modes;    // (groups, modes)
    Eigen::ArrayXd d_variances; // of each mode, for a walk of variance 1
    Eigen::MatrixXd d_shapes;   // (knots, modes): each mode's covariance with the bridge
    // For each strength of walk that is tried:
    Eigen::ArrayXd d_log_determinants;
    Eigen::ArrayXd d_errors; // over a group's noise
};

} // namespace gr::snc::core
