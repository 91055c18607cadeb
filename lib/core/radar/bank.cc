#include "bank.h"

#include "frame_cost.h"
#include <Eigen/Eigenvalues>
#include <numeric>

namespace gr::snc::core {
namespace {

//! Sorts equally long rows by cost. Equal costs keep their order, so sorting twice changes nothing.
void sort_by_cost(std::vector<Complex>& rows, std::vector<double>& costs)
{
    std::vector<std::size_t> order(costs.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](auto a, auto b) { return costs[a] < costs[b]; });
    const std::size_t length = rows.size() / costs.size();
    std::vector<Complex> sorted;
    for (const std::size_t i : order) {
        sorted.insert(sorted.end(), &rows[i * length], &rows[i * length] + length);
    }
    rows = std::move(sorted);
    std::sort(costs.begin(), costs.end());
}

//! Returns the mean cost of each frame, from samples of the size that the model expects.
std::vector<double>
mean_costs(const RadarModel& model, int frame_length, const std::vector<Complex>& samples)
{
    FrameCost cost(model);
    const int parts = frame_length / model.slots;
    const std::size_t length = std::size_t(model.slots) * model.antennas;
    std::vector<double> costs(samples.size() / (length * parts));
    const Complex* next = samples.data();
    for (double& mean : costs) {
        for (int i = 0; i < parts; ++i, next += length) {
            mean += cost(next) / parts;
        }
    }
    return costs;
}

} // namespace

std::vector<double>
frame_costs(const RadarModel& model, int frame_length, std::vector<Complex> samples)
{
    for (Complex& x : samples) {
        x /= std::abs(x);
    }
    return mean_costs(model, frame_length, samples);
}

std::vector<double> costs_at_unit_power(const Scene& scene,
                                        const RadarModel& model,
                                        std::vector<Complex> samples,
                                        std::optional<double> rms)
{
    if (scene.is_custom()) {
        refuse("this scene's cost was your own code, which is not kept: call that on the samples");
    }
    const auto unit_gains = scene.unit_power_gains();
    const Eigen::Map<const Eigen::ArrayXd> gains(unit_gains.data(), model.antennas);
    const std::size_t length = std::size_t(scene.frame_length) * model.antennas;
    std::vector<bool> has_power(samples.size() / length + 1, true);
    for (std::size_t at = 0; at < samples.size(); at += model.antennas) {
        Eigen::Map<Eigen::ArrayXcd> slot(&samples[at], model.antennas);
        const double size = rms ? *rms : (slot.abs() * gains).matrix().stableNorm();
        slot *= 1 / size;
        has_power[at / length] = has_power[at / length] && slot.allFinite();
    }
    auto costs = mean_costs(model, scene.frame_length, samples);
    for (std::size_t frame = 0; frame < costs.size(); ++frame) {
        costs[frame] = has_power[frame] ? costs[frame] : NAN;
    }
    return costs;
}

Bank::Bank(Scene scene, const std::vector<Complex>& waveforms, StandIn stand_in)
    : d_scene(std::move(scene)),
      d_model(make_model(d_scene)),
      d_stand_in(std::move(stand_in)),
      d_waveforms(waveforms)
{
    const std::size_t length = std::size_t(d_scene.frame_length) * d_scene.num_antennas;
    if (waveforms.empty() || waveforms.size() % length != 0) {
        refuse("waveforms must have shape (entries, ", d_scene.frame_length, ", ",
               d_scene.num_antennas, ")");
    }
    const std::size_t entries = waveforms.size() / length;
    require_range("the number of waveforms", double(entries), 1, limits::bank_size);
    require_range("the number of samples in waveforms", double(waveforms.size()), 1,
                  limits::bank_samples);
    for (const Complex x : waveforms) {
        require_range("the modulus of waveforms", std::abs(x), 0.9999, 1.0001);
    }
    if (d_scene.is_custom()) {
        adopt_stand_in();
    } else {
        d_stand_in = {};
        d_costs = frame_costs(d_model, d_scene.frame_length, waveforms);
    }
    if (!std::all_of(d_costs.begin(), d_costs.end(),
                     [](double c) { return c > 0 && std::isfinite(c); })) {
        refuse("waveforms holds an entry whose radar cost is not finite in this scene");
    }
    sort_by_cost(d_waveforms, d_costs);
    collect_starts();
    d_curvatures = std::vector<Curvature>(start_count() * d_model.slots);
}

void Bank::adopt_stand_in()
{
    constexpr std::size_t most_entries = 32; // that every evaluation visits
    const std::size_t length = std::size_t(d_model.slots) * d_model.antennas;
    const std::size_t entries = d_waveforms.size() / length;
    const auto& [costs, offset, curvatures] = d_stand_in;
    if (costs.size() != entries || curvatures.size() != d_waveforms.size() * d_model.antennas ||
        !std::is_sorted(costs.begin(), costs.end()) || !(costs[0] + offset > 0)) {
        refuse("a bank whose metric is 'custom' needs each entry's cost and curvature, as "
               "design_bank gives them for a cost of your own");
    }
    const double best = costs[0] + offset;
    for (const double cost : costs) {
        d_costs.push_back((cost + offset) / best);
        require_range("an entry's cost over the best", d_costs.back(), 1, 1e20);
    }
    const std::size_t used = std::min(entries, most_entries);
    d_model.entry_costs.assign(d_costs.data(), d_costs.data() + used);
    d_model.entry_columns.assign(d_waveforms.data(), d_waveforms.data() + used * length);
    for (std::size_t i = 0; i < used * length * d_model.antennas; ++i) {
        d_model.entry_curvatures.push_back(curvatures[i] / best);
        require_range("a curvature over the best cost", d_model.entry_curvatures.back(), -1e20,
                      1e20);
    }
}

void Bank::collect_starts()
{
    const std::size_t length = std::size_t(d_model.slots) * d_model.antennas;
    const Complex* previous = nullptr;
    for (std::size_t at = 0;
         at < d_waveforms.size() && d_starts.size() < limits::bank_size * length; at += length) {
        const Complex* start = &d_waveforms[at];
        if (!previous || !std::equal(start, start + length, previous)) {
            std::transform(start, start + length, std::back_inserter(d_starts),
                           [](Complex x) { return x / std::abs(x); });
        }
        previous = start;
    }
    d_start_costs = frame_costs(d_model, d_model.slots, d_starts);
    if (d_model.slots != d_scene.frame_length || d_scene.is_custom()) {
        sort_by_cost(d_starts, d_start_costs);
    }
}

const std::vector<float>& Bank::curvature(int start, int slot) const
{
    Curvature& stored = d_curvatures[start * d_model.slots + slot];
    std::call_once(stored.once, [&] {
        constexpr double step = 1e-5; // radians
        const int count = d_model.antennas;
        const int first = slot * count;
        FrameCost cost(d_model);
        std::vector<Complex> frame(column(start, 0), column(start, 0) + d_model.slots * count);
        Eigen::VectorXd here(frame.size());
        Eigen::VectorXd there(frame.size());
        Eigen::MatrixXd hessian(count, count);
        // Sharpness 1 averages the pieces; the solver handles the corner between them itself.
        cost.smooth_log(frame.data(), 1, here.data());
        for (int n = 0; n < count; ++n) {
            const Complex kept = frame[first + n];
            frame[first + n] *= std::polar(1.0, step);
            cost.smooth_log(frame.data(), 1, there.data());
            hessian.col(n) = (there - here).segment(first, count) / step;
            frame[first + n] = kept;
        }
        const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> modes((hessian + hessian.transpose()) /
                                                                   2);
        const Eigen::VectorXd stiffness =
            modes.eigenvalues().cwiseAbs() * start_cost(start) / start_cost(0);
        hessian = modes.eigenvectors() * stiffness.asDiagonal() * modes.eigenvectors().transpose();
        for (int i = 0; i < count; ++i) {
            for (int j = 0; j <= i; ++j) {
                stored.lower.push_back(float(hessian(i, j)));
            }
        }
    });
    return stored.lower;
}

double loss_db(const Bank& bank, std::vector<Complex> samples)
{
    const auto costs = frame_costs(bank.model(), bank.scene().frame_length, std::move(samples));
    const double mean = std::accumulate(costs.begin(), costs.end(), 0.0) / double(costs.size());
    return 10 * std::log10(mean / bank.costs()[0]);
}

// The largest curvature is found by power iteration, on differences of the gradient.
double Bank::stiffness() const
{
    std::call_once(d_stiffness_once, [&] {
        constexpr double step = 1e-3; // radians
        const int count = d_model.slots * d_model.antennas;
        const Eigen::Map<const Eigen::ArrayXcd> best(column(0, 0), count);
        FrameCost cost(d_model);
        Eigen::ArrayXd here(count);
        Eigen::ArrayXd there(count);
        const double least = cost.smooth_log(best.data(), 1, here.data());
        Eigen::ArrayXd direction = Eigen::ArrayXd::LinSpaced(count, 1, count).cube().sin();
        for (int round = 0; round < 20; ++round) {
            const Eigen::ArrayXcd frame =
                best * (direction.matrix().normalized().array() * Complex(0, step)).exp();
            const double growth = std::exp(cost.smooth_log(frame.data(), 1, there.data()) - least);
            direction = (there * growth - here) / step;
        }
        d_stiffness = std::max(0.1 / count, direction.matrix().norm()); // A cost can be flat.
    });
    return d_stiffness;
}

} // namespace gr::snc::core
