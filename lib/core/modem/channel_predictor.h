#pragma once

// This class predicts one user's channel row from its last estimates, each of which has an unknown
// common phase, since the user's oscillator is its own.
//
// The entries are taken as independent Gaussian processes with one correlation r(lag), seen in
// white noise. With K that covariance over the estimates' times and Y the estimates, a row each:
//   1. turn Y's rows to minimise tr(Y^H K^-1 Y), which are the most likely common phases;
//   2. choose the Doppler spectrum, its width and the noise that make Y most likely;
//   3. predict r^T K^-1 Y, which is Wiener's filter.
// The model also says how wrong a prediction should be. Each is later held against the estimate
// for its time, and the errors stated from then on are scaled by what was found.

#include "../types.h"
#include <Eigen/Dense>
#include <deque>

namespace gr::snc::core {

//! Times are in bursts, or any unit in which estimates come about one apart.
class ChannelPredictor
{
public:
    struct Forecast {
        std::vector<Complex> row; // in phase with the latest estimate
        double error = 0;         // the variance of each entry's error
    };

    //! `variance` is each entry's. An estimate no newer than the latest is ignored.
    void observe(double time, const std::vector<Complex>& row, double variance);

    //! Returns the channel at `time`, with its error over `span` around that. `checked_at` is the
    //! time of the estimate that will show how good it was. There must have been an estimate.
    Forecast predict(double time, double span, double checked_at);

private:
    //! Returns the width of the chosen spectrum, in cycles per unit of time.
    double doppler() const;

    struct Model {
        int spectrum = 0;
        int width = 0; // steps on a logarithmic scale, as is the noise
        int noise = 0;
    };
    struct Check {
        double time;
        Eigen::VectorXcd row;
        double error;
    };

    Eigen::MatrixXd covariance(const Model& model) const;
    std::pair<Eigen::VectorXcd, double> extrapolate(double time) const;
    bool is_jump(double time, const Eigen::VectorXcd& row, double variance) const;
    void learn_from(double time, const Eigen::VectorXcd& row, double variance);
    void remember(double time, const Eigen::VectorXcd& row);
    void align();
    void choose_model();

    std::vector<double> d_times;
    Eigen::MatrixXcd d_estimates; // (times, N), aligned to the latest as it came
    double d_variance = 0;        // of the latest estimate
    Model d_model;
    Eigen::LLT<Eigen::MatrixXd> d_factor; // of the chosen model's covariance
    double d_power = 0;                   // of each entry, by that model
    std::deque<Check> d_checks;
    double d_surprise = 1.5; // errors found, over errors expected
    double d_horizon = 0;
    int d_sweep = 0;
    bool d_resting = false;
};

} // namespace gr::snc::core
