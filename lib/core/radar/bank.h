#pragma once

#include "radar_model.h"
#include <memory>
#include <mutex>
#include <optional>

namespace gr::snc::core {

//! Holds what is kept of a user's own cost, for each entry of a bank whose scene is custom.
struct StandIn {
    std::vector<double> costs;      // rising
    double offset = 0;              // added to them, so that all are well above 0
    std::vector<double> curvatures; // (entries, frame_length, N, N), by phase; rows sum to 0
};

//! Holds radar-only waveforms for a scene, best first. It never changes, so threads can share it.
class Bank
{
public:
    //! `waveforms` is (entries, frame_length, N), of unit modulus, in any order but the stand-in's.
    Bank(Scene scene, const std::vector<Complex>& waveforms, StandIn stand_in = {});

    const Scene& scene() const { return d_scene; }
    const RadarModel& model() const { return d_model; }
    const StandIn& stand_in() const { return d_stand_in; }
    int size() const { return int(d_costs.size()); }
    const std::vector<Complex>& waveforms() const { return d_waveforms; }
    const std::vector<double>& costs() const { return d_costs; }

    //! Returns what the solvers start from: (starts, model.slots, N), best first. These are the
    //! entries, or, as the beampattern is per slot, the entries' distinct columns.
    int start_count() const { return int(d_start_costs.size()); }
    double start_cost(int start) const { return d_start_costs[start]; }
    const Complex* column(int start, int slot) const
    {
        return &d_starts[(start * d_model.slots + slot) * d_model.antennas];
    }

    //! Returns the Hessian of cost / start_cost(0) in one column's phases, made positive
    //! semidefinite, as a lower triangle. It is computed at first use.
    const std::vector<float>& curvature(int start, int slot) const;

    //! Returns the largest curvature of cost / start_cost(0) in the best start's phases, at first
    //! use too.
    double stiffness() const;

private:
    void adopt_stand_in();
    void collect_starts();

    struct Curvature {
        std::once_flag once;
        std::vector<float> lower;
    };

    Scene d_scene;
    RadarModel d_model;
    StandIn d_stand_in;
    std::vector<Complex> d_waveforms;
    std::vector<double> d_costs;
    std::vector<Complex> d_starts;
    std::vector<double> d_start_costs;
    mutable std::vector<Curvature> d_curvatures;
    mutable std::once_flag d_stiffness_once;
    mutable double d_stiffness = 0;
};

using BankPtr = std::shared_ptr<const Bank>;

//! Returns the cost of each frame of (frames, frame_length, N) samples. Only their phases count.
std::vector<double>
frame_costs(const RadarModel& model, int frame_length, std::vector<Complex> samples);

//! Returns the mean of those costs, over the bank's best.
double loss_db(const Bank& bank, std::vector<Complex> samples);

//! Works as frame_costs() does, but amplitudes count, and each slot is scaled to radiate unit
//! power. NaN if one radiates none. If an `rms` is given, all slots are divided by that instead.
std::vector<double> costs_at_unit_power(const Scene& scene,
                                        const RadarModel& model,
                                        std::vector<Complex> samples,
                                        std::optional<double> rms = {});

} // namespace gr::snc::core
