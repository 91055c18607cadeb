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

void add_pattern(RadarModel& model, const Scene& scene)
{
    const bool may_go_dark = !is_half_wave_line(scene);
    if (may_go_dark || !scene.is_uniform_line()) {
        add_grid(model, scene);
    }
    if (may_go_dark) {
        model.floor = beam_floor(scene, model.probes);
    }
    if (scene.is_uniform_line()) {
        model.form = RadarModel::Form::line;
        model.line = line_pattern(scene, model.floor.weights);
    }
}

BoundTerm bound_term(const std::vector<double>& phases, int own, bool is_random)
{
    BoundTerm term;
    const int targets = int(phases.size());
    for (int place = 1; place <= targets + int(is_random); ++place) {
        const int target = (own + std::min(place, targets)) % targets;
        term.targets.push_back(target);
        term.turns.push_back(std::polar(1.0, phases[target] + (place > targets ? pi / 2 : 0)));
        for (const Complex turn : term.turns) {
            term.products.push_back(std::conj(term.turns.back()) * turn);
        }
    }
    return term;
}

//! Random phases are drawn on a lattice. A gain's sign does not count, so half a turn covers all.
std::vector<BoundTerm> bound_terms(const Scene& scene)
{
    const int targets = int(scene.targets_deg.size());
    const bool is_random = scene.target_phase_deg.empty() && targets > 1;
    std::vector<double> phases(targets);
    for (int k = 0; k < targets && !scene.target_phase_deg.empty(); ++k) {
        phases[k] = scene.target_phase_deg[k % scene.target_phase_deg.size()] * pi / 180;
    }
    const int draws = !is_random || targets == 2 ? 1 : 5; // within 0.3 dB, in trials
    std::vector<BoundTerm> terms;
    for (int own = 0; own < targets; ++own) {
        for (int draw = 0; draw < draws; ++draw) {
            for (int place = 1, step = draw; is_random && place < targets; ++place) {
                const double shift = 0.618034 * place * (place + own); // keeps off special cases
                phases[(own + place) % targets] = pi * (double(step) / draws + shift);
                step = 3 * step % draws;
            }
            terms.push_back(bound_term(phases, own, is_random));
        }
    }
    return terms;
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
        model.bound_terms = bound_terms(scene);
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
    } else {
        add_pattern(model, scene);
    }
    return model;
}

} // namespace gr::snc::core
