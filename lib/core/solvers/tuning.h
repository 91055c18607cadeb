#pragma once

// The solvers' constants, chosen on benchmarks/cases.py. Rows have unit norm, angles are in
// radians, and costs are relative to the bank's best entry.

namespace gr::snc::core::tuning {

//! A repair step goes `overshoot` times the way to a point `depth` inside the safe region.
struct Stride {
    double depth;
    double longest;
    double overshoot_growth; // per step, from 1 up to most_overshoot
};
constexpr Stride snc_stride{ 0.008, 0.3, 0 };
constexpr Stride asnc_stride{ 0.015, 0.5, 0.15 };
constexpr double most_overshoot = 1.5;

// One SQP step.
constexpr double longest_step = 1.3;
constexpr double aim_inside = 2e-4;
constexpr double first_damping = 0.15;
constexpr double least_damping = 0.03;
constexpr double damping_after_gain = 0.7;
constexpr double damping_after_loss = 3;
constexpr double least_curvature_kept = 0.2; // Powell's constant
constexpr double corner_stiffness = 10;
constexpr double proximal_weight = 1e-4;
constexpr int active_set_rounds = 6;

// The race. A forecast is trusted to within some multiple of the model's own correction.
constexpr double first_distrust = 0.8;
constexpr double later_distrust = 3.5;
constexpr double nearly_feasible = -0.03;
constexpr double cost_tolerance = 1e-3; // 0.004 dB
constexpr int oldest_candidate = 25;    // steps

// Where to start, and when to search wider.
constexpr double shortfall_price = 5;
constexpr double shake_spread = 2.2;
constexpr double loss_for_other_phases = 1.08;
constexpr double loss_per_shake = 1.25;
constexpr double loss_per_shake_when_rugged = 1.07;
constexpr double loss_for_second_plan = 1.01;
constexpr double loss_per_plan = 1.02;
constexpr double settled_sweep = 0.003;

} // namespace gr::snc::core::tuning
