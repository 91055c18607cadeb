#include "radar_model.h"

#include <Eigen/Core>
#include <cmath>

namespace gr::snc::core {
namespace {

std::vector<Complex> probe_toward(const Scene& scene, std::vector<Complex> direction)
{
    const auto gains = scene.unit_power_gains();
    for (std::size_t n = 0; n < gains.size(); ++n) {
        direction[n] = std::conj(direction[n]) * gains[n];
    }
    return direction;
}

void add_nulls(RadarModel& model, const Scene& scene)
{
    const auto levels_db = one_or_each("null_db", scene.null_db, scene.null_deg.size());
    for (std::size_t k = 0; k < scene.null_deg.size(); ++k) {
        model.nulls.push_back({ probe_toward(scene, steering(scene, scene.null_deg[k]).vector),
                                std::pow(10, levels_db[k] / 20) });
    }
}

void add_probe(RadarModel& model, const Scene& scene, const std::vector<Complex>& direction)
{
    const auto probe = probe_toward(scene, direction);
    model.probes.insert(model.probes.end(), probe.begin(), probe.end());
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
    add_nulls(model, scene);
    if (scene.is_custom()) {
        model.form = RadarModel::Form::stand_in;
        model.slots = scene.frame_length;
    } else if (scene.metric != "beampattern") {
        add_echoes(model, scene);
    } else if (scene.is_uniform_line()) {
        model.line = line_pattern(scene);
    } else {
        add_grid(model, scene);
    }
    return model;
}

} // namespace gr::snc::core
