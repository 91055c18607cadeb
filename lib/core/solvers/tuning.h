#pragma once

// The solvers' constants, chosen on cases like those in benchmarks/. Rows have unit norm,
// angles are in radians, and costs are relative to the bank's best entry.

namespace gr::snc::core::tuning {

// aSNC steps as printed. Up to three users it takes two steps at a time, which costs 0.01 dB.
constexpr double printed_step = 0.05;
constexpr int printed_steps = 400;
constexpr int few_users = 3;
constexpr double beside_best_phase = 0.01; // where to look for the two rows that tie

// SNC's steps go to a point this far inside the safe region, but are no longer than this.
constexpr double stride_depth = 0.008;
constexpr double longest_stride = 0.3;

// These shape one step of sequential quadratic programming (SQP).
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

// Each start's cost is forecast, and trusted to within a multiple of the model's own correction.
constexpr double first_distrust = 0.8;
constexpr double later_distrust = 3.5;
constexpr double nearly_feasible = -0.03;
constexpr double cost_tolerance = 1e-3; // 0.004 dB
constexpr int oldest_candidate = 25;    // steps

// These say where to start, and when to search wider.
constexpr double shortfall_price = 5;
constexpr double perturbation = 2.2;
constexpr double loss_for_other_phases = 1.08;
constexpr double loss_per_perturbation = 1.25;
constexpr double loss_per_perturbation_when_rugged = 1.07;
constexpr double loss_for_second_plan = 1.01;
constexpr double loss_per_plan = 1.02;
constexpr double settled_sweep = 0.003;

// These count in a null's radii. A point passes up to aim * (1 + allowance), which is 0.25 dB over.
constexpr double null_aim = 0.96;
constexpr double null_allowance = 0.07;
constexpr double null_box_width = 0.3;
constexpr double least_null_radius = 0.02; // of a scaled row

namespace fast {

// A start's promise is its cost plus a price on its squared shortfall, times the bank's stiffness.
constexpr double pattern_price = 1.4; // over the number of antennas
constexpr double echo_price = 0.3;

// Frames with a high loss get more starts. They are gathered from many, to fill the lanes.
constexpr double high_loss = 1.65; // 2.2 dB
constexpr int effort_for_second_try = 4;
constexpr int second_starts = 4;
constexpr int frames_at_once = 128;

// The descent's steps along the cost's gradient are divided by the bank's stiffness.
constexpr double usual_pattern_stiffness = 5;
constexpr double usual_echo_stiffness = 7; // over the number of phases
constexpr double boldness = 1;             // a step times the curvature met, at most
constexpr double weight_growth = 1.15;     // per step, at most
constexpr double weight_fall = 0.25;
constexpr double pattern_step = 1.1;
constexpr double echo_step = 0.8;
constexpr double early_weight = 0.8; // added at the first step, and gone by half-way
constexpr double short_descent = 20; // steps
constexpr double momentum = 0.47;
constexpr double penalty = 1.75;
constexpr double multiplier_step = 0.33;
constexpr double multiplier_power = 0.1; // per antenna, at most
constexpr double longest_step = 0.7;

// The repair aims a little inside, and deeper with every step. A narrow sector takes many long
// steps, and they cost the radar less than the search would.
constexpr int repair_steps = 100;
constexpr double repair_depth = 0.002;
constexpr double repair_deepening = 0.25;
constexpr double repair_stride = 0.55;
constexpr double repair_momentum = 0.5;
constexpr double longest_repair = 2.5; // times the slope,
constexpr double gentle_turn = 0.15;   // unless the step turns all phases together by less

// Nulls are narrow, so they take more steps, and the repair's aim must hold still.
constexpr double null_aim = 0.75;     // of its radius, as the steps come from outside
constexpr int descent_with_nulls = 2; // times as long
constexpr int null_repair_steps = 200;
constexpr int steps_before_widening = 130;
constexpr double null_widening = 1.08; // per step
constexpr double depth_beside_nulls = 0.006;
constexpr double momentum_beside_nulls = 0.75;
constexpr int effort_for_null_search = 5; // from which null_keeper.h takes the slots that miss

} // namespace fast

// These serve the search near a channel's limit. Depths are margins beyond the threshold.
namespace search {

constexpr int relaxed_steps = 70;
constexpr double relaxed_depth = 0.12;
constexpr double relaxed_step = 0.4;
constexpr double relaxed_momentum = 0.7;
constexpr double pressure = 0.6; // outward at the last step, over an antenna's share of the pulls
constexpr double multiplier_step = 0.1;
constexpr double multiplier_power = 0.25; // of all users together, at most
constexpr int polishing_steps = 60;
constexpr double polishing_depth = 0.002;
constexpr double polishing_step = 1.5;
constexpr double polishing_momentum = 0.9;
constexpr double near_miss = 0.15; // times the effort, over the square of the users

} // namespace search

// These serve the fast solver's best effort for a slot that it cannot serve.
namespace share {

constexpr int steps = 48;
constexpr double step = 1.2;
constexpr double momentum = 0.5;
constexpr double multiplier_step = 0.3;
constexpr double pull = 0.4; // of all users together
constexpr double level_step = 0.8;

} // namespace share

// These serve the search over few-bit phases.
namespace levels {
constexpr int least_moves = 25; // for each unit of effort
constexpr int patience = 3;     // times the moves, while no point has served the slot
constexpr int rest = 3;         // moves, before an antenna may turn again
constexpr double dither = 0.5;  // levels
constexpr double first_weight = 1;
constexpr double weight_growth = 1.25;
} // namespace levels

// These serve the whole-burst solver.
namespace burst {

//! Holds the constants that differ between one sample a symbol and more.
struct Pace {
    int steps;             // for each unit of effort
    double momentum;       // at the end
    double first_friction; // one less the momentum, over its last value
    double multiplier_step;
    double radar_step; // over the bank's stiffness, at a balance of 1
};
constexpr Pace for_taps{ 24, 0.58, 0.25, 0.32, 1.4 };
constexpr Pace for_shaping{ 32, 0.7, 0.06, 0.4, 0.9 };

// The descent starts hot, so that the phases can leave their start, and cools.
constexpr double early_radar_step = 4; // added at the first step, and gone by half-way
constexpr double first_spill_share = 0.2;

constexpr double penalty = 2.1;
constexpr double usual_stiffness = 2.5; // beyond which the penalty must fall
constexpr double largest_multiplier = 3;
constexpr double pilot_level = 0.4;  // at least, over the RMS that a user receives
constexpr double weak_share = 0.005; // of a user's energy, in taps that most steps leave out
constexpr int steps_between_checks = 4;

// These hold the spill down. Reaches are in symbols, either way.
constexpr double spill_step = 3.1;
constexpr int spill_reach = 6;
constexpr int meter_reach = 16;
constexpr double spill_edge_shift = 0.035; // cycles per symbol, since the filter's edge is soft
constexpr double usual_balance = 9;        // beyond which less spill costs the radar dearly
constexpr double spill_at_unit_balance = 3e-3;
constexpr double balance_gain = 0.3;
constexpr double most_balance = 300;
constexpr double spill_allowance = 1.5; // the finish takes this off, as the radar fades first

// In the finish, the multipliers only settle if their step is well below one less the momentum.
constexpr double finishing_momentum = 0.55;
constexpr double finishing_multiplier_step = 0.28;
constexpr int finishing_steps = 64;            // at most, and down to half as many at a low effort
constexpr double finishing_spill_share = 0.75; // Less momentum bears less weight.
constexpr double radar_fade = 0.9;             // per step
constexpr double least_radar_fade = 0.03;      // below which its gradient is not worth finding
constexpr double spill_fade = 0.92;
constexpr double depth = 0.002;
constexpr double deepening = 0.1;

} // namespace burst

} // namespace gr::snc::core::tuning
