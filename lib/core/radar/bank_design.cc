#include "bank_design.h"

#include "frame_cost.h"
#include "lbfgs.h"
#include "null_penalty.h"
#include <random>
#include <utility>

namespace gr::snc::core {
namespace {

struct Optimum {
    Eigen::VectorXd phases;
    Eigen::VectorXcd frame;
    double cost = 0;
};

Eigen::VectorXcd on_circle(const Eigen::VectorXd& phases)
{
    return phases.unaryExpr([](double phase) { return std::polar(1.0, phase); });
}

class Search
{
public:
    Search(const RadarModel& model, std::uint64_t seed, Objective own = {})
        : d_model(model), d_cost(model), d_own(std::move(own)), d_random(seed)
    {
    }

    //! Draws uniformly within +-spread. The standard's distributions differ between libraries; its
    //! engines do not.
    Eigen::VectorXd random_phases(double spread)
    {
        Eigen::VectorXd phases(d_model.slots * d_model.antennas);
        for (double& phase : phases) {
            phase = spread * (double(d_random() >> 11) * 0x1p-52 - 1);
        }
        return phases;
    }

    //! Returns a perturbed copy of one of the best so far: good optima lie near other good ones.
    Eigen::VectorXd neighbour()
    {
        const Optimum& near = d_found[d_random() % std::min<std::size_t>(d_found.size(), 12)];
        return near.phases + random_phases(1.0 + 0.4 * double(d_random() % 4));
    }

    Optimum descend(Eigen::VectorXd phases, bool thorough)
    {
        // The worst of several targets has corners; approach it through ever sharper norms.
        std::vector<double> sharpness{ 1 };
        if (d_model.pieces() > 1) {
            sharpness = thorough ? std::vector<double>{ 200, 3000 } : std::vector<double>{ 8, 200 };
        }
        NullPenalty penalty(d_model);
        for (const double power : sharpness) {
            const auto objective = [&](const Eigen::VectorXd& at, Eigen::VectorXd& gradient) {
                const Eigen::VectorXcd frame = on_circle(at);
                const double value = d_own
                                         ? d_own(frame.data(), gradient.data())
                                         : d_cost.smooth_log(frame.data(), power, gradient.data());
                return value + penalty.add(frame.data(), gradient.data());
            };
            int rounds = thorough ? 30 : 4;
            do {
                minimize(objective, phases, thorough ? 1000 : 250, thorough ? 1e-11 : 1e-6);
            } while (penalty.tighten(on_circle(phases).data()) && --rounds > 0);
        }
        Optimum optimum{ phases, on_circle(phases) };
        Eigen::VectorXd unused(phases.size());
        optimum.cost = d_own ? std::exp(d_own(optimum.frame.data(), unused.data()))
                             : d_cost(optimum.frame.data());
        if (!penalty.is_met(optimum.frame.data(), thorough)) {
            optimum.cost = INFINITY;
        }
        return optimum;
    }

    void keep(Optimum optimum, std::size_t most)
    {
        if (!(optimum.cost > 0 && std::isfinite(optimum.cost))) {
            return;
        }
        const auto twin = std::find_if(d_found.begin(), d_found.end(),
                                       [&](const Optimum& other) { return same(optimum, other); });
        if (twin != d_found.end()) {
            if (twin->cost <= optimum.cost) {
                return;
            }
            d_found.erase(twin);
        }
        const auto worse = std::find_if(d_found.begin(), d_found.end(), [&](const Optimum& other) {
            return other.cost > optimum.cost;
        });
        d_found.insert(worse, std::move(optimum));
        d_found.resize(std::min(d_found.size(), most));
    }

    //! Reversing and conjugating every column keeps the beampattern of a symmetric array.
    Eigen::VectorXd mirrored(const Optimum& optimum) const
    {
        return -optimum.phases.reshaped(d_model.antennas, d_model.slots)
                    .colwise()
                    .reverse()
                    .reshaped();
    }

    std::vector<Optimum> take() { return std::exchange(d_found, {}); }
    bool empty() const { return d_found.empty(); }

private:
    //! Says whether two frames are equal, up to each column's common phase and the columns' order.
    bool same(const Optimum& a, const Optimum& b) const
    {
        const int count = d_model.antennas;
        const auto left = a.frame.reshaped(count, d_model.slots);
        const auto right = b.frame.reshaped(count, d_model.slots);
        std::vector<bool> matched(d_model.slots);
        for (int i = 0; i < d_model.slots; ++i) {
            int j = 0;
            while (j < d_model.slots &&
                   (matched[j] || std::abs(left.col(i).dot(right.col(j))) < 0.998 * count)) {
                ++j;
            }
            if (j == d_model.slots) {
                return false;
            }
            matched[j] = true;
        }
        return true;
    }

    const RadarModel& d_model;
    FrameCost d_cost;
    Objective d_own; // in place of d_cost, unless empty
    std::mt19937_64 d_random;
    std::vector<Optimum> d_found;
};

int default_starts(const RadarModel& model, int size)
{
    const int phases = model.slots * model.antennas;
    // Echo metrics have broad sets of equally good optima, so few starts reach the best cost.
    if (model.has_echoes()) {
        return phases <= 32 ? std::max(200, 2 * size) : std::max(60, size);
    }
    return std::max(phases <= 12 || phases > 64 ? 400 : 1200, 4 * size);
}

} // namespace

void DesignSettings::validate() const
{
    require_range("size", size, 1, limits::bank_size);
    require_range("starts", starts, 0, 1e6);
}

void require_designable(const Scene& scene)
{
    scene.validate();
    if (scene.metric != "crlb") {
        return;
    }
    // A random frame gives a regular Fisher matrix if any frame does. The test is made at 0 dB,
    // with a bound far above any useful one and far below what a singular matrix gives.
    Scene level = scene;
    level.target_snr_db = { 0 };
    const RadarModel model = make_model(level);
    Search search(model, 0);
    FrameCost cost(model);
    for (int tries = 0; tries < 8; ++tries) {
        if (cost(on_circle(search.random_phases(pi)).data()) < 1e7) {
            return;
        }
    }
    refuse("the angles in targets_deg cannot be identified, so the CRLB is infinite: a target is "
           "at +-90 degrees or too near another, or there are too many for num_antennas and "
           "frame_length");
}

BankPtr design_bank(const Scene& scene, const DesignSettings& settings, const Progress& progress)
{
    const std::vector<Complex> waveforms = design_waveforms(scene, settings, progress);
    return waveforms.empty() ? nullptr : std::make_shared<const Bank>(scene, waveforms);
}

std::vector<Complex> design_waveforms(const Scene& scene,
                                      const DesignSettings& settings,
                                      const Progress& progress,
                                      const Objective& objective)
{
    settings.validate();
    require_designable(scene);
    if (scene.is_custom() && !objective) {
        refuse("this scene's cost was your own code, which is not kept, so only "
               "snc.design_bank(scene, cost=...) can design for it");
    }
    const RadarModel model = make_model(scene);
    const int size =
        std::min(settings.size, limits::bank_samples / (scene.frame_length * scene.num_antennas));
    const int starts = settings.starts > 0 ? settings.starts : default_starts(model, size);
    const int shortlist = std::min(starts, size + 10);
    const auto wanted = [&](int done) { return !progress || progress(done, starts + shortlist); };

    Search search(model, settings.seed, objective);
    for (int start = 0; start < starts; ++start) {
        if (!wanted(start)) {
            return {};
        }
        const bool explore = search.empty() || start < starts / 2;
        search.keep(search.descend(explore ? search.random_phases(pi) : search.neighbour(), false),
                    shortlist);
    }
    int done = starts;
    for (const Optimum& rough : search.take()) {
        if (!wanted(done++)) {
            return {};
        }
        const Optimum polished = search.descend(rough.phases, true);
        search.keep(polished, size);
        if (scene.is_uniform_line() && !model.has_echoes()) {
            search.keep(search.descend(search.mirrored(polished), true), size);
        }
    }
    wanted(starts + shortlist);

    std::vector<Complex> waveforms;
    for (const Optimum& optimum : search.take()) {
        for (int repeat = 0; repeat < scene.frame_length / model.slots; ++repeat) {
            waveforms.insert(waveforms.end(), optimum.frame.begin(), optimum.frame.end());
        }
    }
    if (waveforms.empty()) {
        refuse(scene.null_deg.empty()
                   ? "no waveform was found whose cost is finite"
                   : "no waveform of constant modulus was found that keeps these nulls: raise "
                     "null_db, or put fewer angles in null_deg");
    }
    return waveforms;
}

} // namespace gr::snc::core
