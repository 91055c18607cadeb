#pragma once

// This file sets the weights of each of the whole-burst solver's steps.

#include "../fast/fast_plan.h"
#include "burst.h"

namespace gr::snc::core {

/*! The descent has two stages. In the first, the radar's cost and the spill have their weights,
 * and their balance follows the spill that is measured. In the second, they fade and the users'
 * points are aimed ever deeper, until all symbols are served or the steps run out.
 */
class BurstPlan
{
public:
    struct Step {
        double radar_weight;
        double spill_weight;
        double penalty;
        double multiplier_step;
        double momentum;
        double depth; // by which the tips of the safe regions are moved out
    };

    BurstPlan(const Bank& bank, const BurstProblem& problem)
        : d_frame_plan(bank, 1),
          d_pace(problem.factor > 1 ? tuning::burst::for_shaping : tuning::burst::for_taps),
          d_steps(int(problem.effort * d_pace.steps)),
          d_finishing_steps(
              int(std::min(problem.effort + 1, 4.0) / 4 * tuning::burst::finishing_steps)),
          d_penalty(tuning::burst::penalty /
                    std::max(problem.stiffness / tuning::burst::usual_stiffness, 1.0))
    {
        namespace burst = tuning::burst;
        if (problem.factor > 1) {
            d_spill = problem.spill;
            d_keeps_spill = problem.keeps_spill;
            d_balance =
                d_spill ? bounded(burst::spill_at_unit_balance / *d_spill) : burst::usual_balance;
        }
    }

    int most_steps() const { return d_steps + d_finishing_steps; }
    double most_growth() const { return d_frame_plan.most_growth; }
    bool is_finishing(int number) const { return number >= d_steps; }

    //! Says whether it is worth measuring the spill, and the weak taps, at this step.
    bool follows_spill(int number) const { return d_spill && 2 * number >= d_steps; }
    bool follows_weak_taps(int number) const { return 4 * number >= 3 * d_steps; }

    Step step(int number) const
    {
        namespace burst = tuning::burst;
        // A shorter finish is as deep, and so goes faster.
        const double haste = double(burst::finishing_steps) / d_finishing_steps;
        const double late = haste * std::max(number - d_steps, 0);
        const double radar_fade = std::pow(burst::radar_fade, late);
        const double spill_fade = d_keeps_spill ? 1 : std::pow(burst::spill_fade, late);
        const double heat = std::max(1 - double(number) / d_steps, 0.0);
        const double early = std::max(2 * heat - 1, 0.0);
        const double radar =
            d_pace.radar_step / std::max(d_balance, 1.0) + burst::early_radar_step * early;
        const double spill = burst::spill_step * std::min(d_balance, 1.0) *
                             std::pow(burst::first_spill_share, early);
        const double friction = (1 - d_pace.momentum) * std::pow(d_pace.first_friction, heat);
        return { radar_fade < burst::least_radar_fade ? 0
                                                      : radar * d_frame_plan.weight * radar_fade,
                 late > 0 ? spill * burst::finishing_spill_share * spill_fade : spill,
                 d_penalty,
                 late > 0 ? burst::finishing_multiplier_step : d_pace.multiplier_step,
                 late > 0 ? burst::finishing_momentum : 1 - friction,
                 burst::depth * (1 + burst::deepening * late) };
    }

    //! Takes the share of the power that is outside the band now.
    void follow_spill(double spill)
    {
        const double aim = d_spill.value_or(spill) * tuning::burst::spill_allowance;
        const double excess = std::clamp(spill / aim, 0.25, 4.0);
        d_balance = bounded(d_balance * std::pow(excess, tuning::burst::balance_gain));
    }

private:
    static double bounded(double balance)
    {
        return std::clamp(balance, 1 / tuning::burst::most_balance, tuning::burst::most_balance);
    }

    FastPlan d_frame_plan;
    tuning::burst::Pace d_pace;
    int d_steps; // of the first stage
    int d_finishing_steps;
    double d_penalty;
    std::optional<double> d_spill;
    bool d_keeps_spill = false;
    double d_balance = 1; // the spill's weight over the radar's, where 1 gives both their full one
};

} // namespace gr::snc::core
