#include "beam_floor.h"

#include "lbfgs.h"
#include <random>

namespace gr::snc::core {
namespace {

constexpr double floor_db = -1;
constexpr double price_in_mses = 3; // of the waveform whose weakest beam is strongest
constexpr int starts = 8;

using Rows = Eigen::Matrix<Complex, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

//! Returns each beam's weights over the angles, which sum to 1. A desired_pattern has a beam for
//! each of its separate lobes.
std::vector<Eigen::VectorXd> beams_of(const Scene& scene, const Pattern& pattern)
{
    const auto size = Eigen::Index(pattern.power.size());
    const auto angles = Eigen::ArrayXd::Map(pattern.angles_deg.data(), size);
    std::vector<Eigen::VectorXd> beams;
    if (scene.desired_pattern.empty()) {
        for (const double target : scene.targets_deg) {
            beams.emplace_back(
                ((angles - target).abs() <= scene.beam_width_deg / 2).cast<double>());
        }
    } else {
        const double edge = Eigen::ArrayXd::Map(pattern.power.data(), size).maxCoeff() / 2;
        for (Eigen::Index i = 0; i < size; ++i) {
            if (pattern.power[i] < edge) {
                continue;
            }
            const bool begins = i == 0 || pattern.power[i - 1] < edge;
            if (begins && beams.size() < limits::scatterers) {
                beams.emplace_back(Eigen::VectorXd::Zero(size));
            }
            beams.back()[i] = 1;
        }
    }
    const auto is_empty = [](const Eigen::VectorXd& beam) { return beam.sum() == 0; };
    beams.erase(std::remove_if(beams.begin(), beams.end(), is_empty), beams.end());
    for (Eigen::VectorXd& beam : beams) {
        beam /= beam.sum();
    }
    return beams;
}

//! Returns the waveform whose weakest beam is strongest, and that gain. A gain is x^H form x.
std::pair<Eigen::VectorXcd, double> brightest(const std::vector<Rows>& forms)
{
    const Eigen::Index antennas = forms[0].rows();
    Eigen::VectorXcd x(antennas);
    Eigen::ArrayXd gains(forms.size());
    Eigen::ArrayXXd slopes(antennas, forms.size());
    double sharpness = 0;
    const auto soft_weakest = [&](const Eigen::VectorXd& phases, Eigen::VectorXd& gradient) {
        x = phases.unaryExpr([](double phase) { return std::polar(1.0, phase); });
        for (Eigen::Index k = 0; k < gains.size(); ++k) {
            const Eigen::ArrayXcd terms = x.array().conjugate() * forms[k].lazyProduct(x).array();
            gains[k] = std::max(terms.real().sum(), 1e-30);
            slopes.col(k) = 2 * terms.imag() / gains[k];
        }
        const Eigen::ArrayXd shares = (gains.minCoeff() / gains).pow(sharpness);
        gradient = -slopes.matrix().lazyProduct(shares.matrix()) / shares.sum();
        return std::log(shares.sum()) / sharpness - std::log(gains.minCoeff());
    };
    std::minstd_rand random(1); // NOLINT(cert-msc51-cpp): meant to repeat
    std::pair<Eigen::VectorXcd, double> best{ {}, 0 };
    for (int start = 0; start < starts; ++start) {
        Eigen::VectorXd phases(antennas);
        Eigen::VectorXd unused(antennas);
        for (double& phase : phases) {
            phase = 2 * pi * double(random()) / std::minstd_rand::max();
        }
        for (const double power : { 3, 30 }) {
            sharpness = power;
            minimize(soft_weakest, phases, 100, 1e-7);
        }
        soft_weakest(phases, unused);
        best = gains.minCoeff() > best.second ? std::pair(x, gains.minCoeff()) : best;
    }
    return best;
}

} // namespace

// Over the sine of the angle, its elements' fields are orthogonal, and each is its neighbour's with
// one more turn.
bool is_half_wave_line(const Scene& scene)
{
    const int antennas = scene.num_antennas;
    Rows fields = Rows::Zero(2 * antennas, antennas);
    Eigen::ArrayXcd turn(2 * antennas);
    for (int k = 0; k < 2 * antennas; ++k) {
        const double sine = (k + 0.5) / antennas - 1;
        const double angle = std::asin(sine) * 180 / pi;
        turn[k] = std::polar(1.0, pi * sine);
        if (scene.covers(angle)) {
            fields.row(k) =
                Eigen::RowVectorXcd::Map(steering(scene, angle).vector.data(), antennas);
        }
    }
    fields.colwise().normalize();
    for (int n = 1; n < antennas; ++n) {
        const Eigen::ArrayXcd step = fields.col(n).array() * fields.col(n - 1).array().conjugate();
        if (std::abs((step * turn).sum()) < 0.99 && std::abs((step / turn).sum()) < 0.99) {
            return false;
        }
    }
    const Rows overlaps = fields.adjoint().lazyProduct(fields);
    return (overlaps.cwiseAbs().rowwise().sum().array() < 1.05).all();
}

BeamFloor beam_floor(const Scene& scene, const std::vector<Complex>& probes)
{
    const Pattern pattern = desired_pattern(scene);
    const auto size = Eigen::Index(pattern.power.size());
    const auto rows = Rows::Map(probes.data(), size, scene.num_antennas);
    const std::vector<Eigen::VectorXd> beams = beams_of(scene, pattern);
    std::vector<Rows> forms(beams.size(), Rows::Zero(rows.cols(), rows.cols()));
    for (std::size_t k = 0; k < beams.size(); ++k) {
        for (Eigen::Index i = 0; i < size; ++i) {
            if (beams[k][i] > 0) {
                forms[k] += rows.row(i).adjoint().lazyProduct(rows.row(i)) * beams[k][i];
            }
        }
    }
    const auto [x, most] = brightest(forms);
    const double floor = most * std::pow(10, floor_db / 10);
    const Eigen::VectorXd powers = rows.lazyProduct(x).cwiseAbs2();
    const Eigen::VectorXd desired = Eigen::VectorXd::Map(pattern.power.data(), size).normalized();
    const double mse = (powers - desired * desired.dot(powers)).squaredNorm() / double(size);

    // The second term keeps a price where that waveform matches the pattern by chance.
    BeamFloor result{ int(beams.size()), price_in_mses * (mse + 1e-3 * floor * floor), {} };
    for (const Eigen::VectorXd& beam : beams) {
        for (const double weight : beam) {
            result.weights.push_back(weight / floor);
        }
    }
    return result;
}

} // namespace gr::snc::core
