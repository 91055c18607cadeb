#pragma once

// The plan sets the fast solver's work for each problem, from the bank and the effort alone.

#include "../../radar/bank.h"
#include "../max_min.h"
#include <limits>

namespace gr::snc::core {

struct FastPlan {
    FastPlan(const Bank& bank, int effort)
    {
        namespace fast = tuning::fast;
        const RadarModel& model = bank.model();
        const int phases = model.slots * model.antennas;
        const double usual = model.has_echoes() ? fast::usual_echo_stiffness / phases
                                                : fast::usual_pattern_stiffness;
        // A cost that is far steeper in some directions than in others needs more steps.
        const double excess = std::max(bank.stiffness() / usual, 1.0);
        const double stretch = std::min(std::sqrt(std::sqrt(excess)), 3.0);
        // Few antennas, or the echo metrics' few entries, leave it more to chance where a start
        // leads. The smallest arrays have time to spare, and the roughest costs.
        const bool smallest = model.antennas < 8;

        entries = std::min(16 * effort, 128);
        starts = model.antennas < 10 || model.has_echoes() ? effort : std::max(effort / 2, 1);
        trial_steps = int((2 + 0.5 * effort) * stretch * (smallest ? 3 : 1));
        steps = int((4 + 4 * effort) * stretch * (smallest ? 2 : 1));
        steps *= model.nulls.empty() ? 1 : fast::descent_with_nulls;
        weight = (model.has_echoes() ? fast::echo_step : fast::pattern_step) / bank.stiffness();
        most_growth = model.has_echoes() ? excess : 1;
        price = bank.stiffness() *
                (model.has_echoes() ? fast::echo_price : fast::pattern_price / phases);
        last_resort.rounds = 3 * std::max(effort / 4, 1);
        last_resort.least_gain = 0.15;
        last_resort.patience = 3;
        d_near_miss = tuning::search::near_miss * effort;
        // In a larger array a high loss is seldom a poor start's fault, and nulls take long enough.
        if (effort >= fast::effort_for_second_try && model.antennas < 16 && model.nulls.empty()) {
            high_cost = bank.start_cost(0) * fast::high_loss;
        }
    }

    //! Returns the plan for frames that end above `high_cost`: the next starts, in longer trials.
    FastPlan second_try() const
    {
        FastPlan plan = *this;
        plan.first_place = starts;
        plan.starts += tuning::fast::second_starts;
        plan.trial_steps = std::min(2 * trial_steps, steps);
        return plan;
    }

    //! Returns the missing slack under which a slot gets the last resort. Each step of that is a
    //! factorisation, so the more users there are, the fewer slots can be afforded.
    double near_miss(const SlotProblem& problem) const
    {
        return d_near_miss / std::pow(problem.link->users().size(), 2);
    }

    int entries = 0;        // of the bank, at most, to choose the starts from
    double price = 0;       // of a start's squared shortfall, in relative cost
    int first_place = 0;    // in their ranking
    int starts = 0;         // from the top of that
    int trial_steps = 0;    // that every start takes
    int steps = 0;          // that the best one takes in all
    double weight = 0;      // of the cost's gradient in a step
    double most_growth = 1; // of that weight: an echo cost is far gentler away from its nulls
    double high_cost = std::numeric_limits<double>::infinity();
    SearchBudget last_resort;

private:
    double d_near_miss = 0;
};

} // namespace gr::snc::core
