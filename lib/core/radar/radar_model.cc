#include "radar_model.h"

#include <Eigen/Core>
#include <cmath>

namespace gr::snc::core {
namespace {

void add_probe(RadarModel& model, const Scene& scene, const std::vector<Complex>& direction)
{
    const auto gains = scene.unit_power_gains();
    for (int n = 0; n < model.antennas; ++n) {
        model.probes.push_back(std::conj(direction[n]) * gains[n]);
    }
    ++model.probe_count;
}

void add_grid(RadarModel& model, const Scene& scene)
{
    Pattern pattern = desired_pattern(scene);
    Eigen::Map<Eigen::VectorXd>(pattern.power.data(), Eigen::Index(pattern.power.size()))
        .normalize();
    model.form = RadarModel::Form::grid;
    model.desired = pattern.power;
    for (const double angle : pattern.angles_deg) {
        add_probe(model, scene, steering(scene, angle).vector);
    }
}

//! On a uniform line, power(theta) is linear in the lags, so the grid can be summed in advance.
void fold_grid_into_lags(RadarModel& model, const Scene& scene)
{
    const int count = model.antennas;
    const int size = 2 * count - 1;
    const auto gains = scene.unit_power_gains();
    Eigen::MatrixXd power(model.probe_count, size);
    for (int i = 0; i < model.probe_count; ++i) {
        int column = 0;
        for (int lag = 1; lag < count; ++lag) {
            const Complex turn = model.probes[i * count + lag] / gains[lag] / std::sqrt(count);
            power(i, column++) = 2 * turn.real() / count;
            power(i, column++) = -2 * turn.imag() / count;
        }
        power(i, column) = 1.0 / count;
    }
    const Eigen::Map<const Eigen::VectorXd> desired(model.desired.data(), model.probe_count);
    const Eigen::MatrixXd error = power - desired * (desired.transpose() * power);
    const Eigen::MatrixXd form = error.transpose() * error / model.probe_count;

    model = RadarModel();
    model.antennas = count;
    model.lag_form.assign(form.data(), form.data() + form.size());
    if (!scene.element_gains.empty()) {
        for (const double gain : gains) {
            model.gains.push_back(gain * std::sqrt(count));
        }
    }
}

void add_echoes(RadarModel& model, const Scene& scene)
{
    const int targets = model.targets = int(scene.targets_deg.size());
    model.slots = scene.frame_length;
    auto angles = scene.targets_deg;
    auto levels_db = one_or_each("target_snr_db", scene.target_snr_db, angles.size());
    std::vector<Eigen::VectorXcd> received;
    const auto add_term = [&](const std::vector<Complex>& vector, double level_db, int probe,
                              int owner) {
        received.emplace_back(std::pow(10, level_db / 20) *
                              Eigen::VectorXcd::Map(vector.data(), model.antennas));
        model.term_probe.push_back(probe);
        model.term_owner.push_back(owner);
    };

    if (scene.metric == "sinr") {
        model.form = RadarModel::Form::sinr;
        const auto clutter_db =
            one_or_each("clutter_snr_db", scene.clutter_snr_db, scene.clutter_deg.size());
        angles.insert(angles.end(), scene.clutter_deg.begin(), scene.clutter_deg.end());
        levels_db.insert(levels_db.end(), clutter_db.begin(), clutter_db.end());
        for (int k = 0; k < int(angles.size()); ++k) {
            const Steering a = steering(scene, angles[k]);
            add_probe(model, scene, a.vector);
            add_term(a.vector, levels_db[k], k, k);
        }
    } else {
        model.form = RadarModel::Form::crlb;
        for (int k = 0; k < targets; ++k) {
            const Steering a = steering(scene, angles[k]);
            add_probe(model, scene, a.vector);
            add_probe(model, scene, a.slope);
            add_term(a.slope, levels_db[k], 2 * k, k);
            add_term(a.vector, levels_db[k], 2 * k + 1, k);
            add_term(a.vector, 0, 2 * k, targets + k);
        }
    }
    for (const auto& left : received) {
        for (const auto& right : received) {
            model.coupling.push_back(left.dot(right));
        }
    }
}

} // namespace

RadarModel make_model(const Scene& scene)
{
    scene.validate();
    RadarModel model;
    model.antennas = scene.num_antennas;
    if (scene.metric != "beampattern") {
        add_echoes(model, scene);
        return model;
    }
    add_grid(model, scene);
    if (scene.is_uniform_line()) {
        fold_grid_into_lags(model, scene);
    }
    return model;
}

} // namespace gr::snc::core
