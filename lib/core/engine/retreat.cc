#include "retreat.h"

#include "engine.h"
#include <algorithm>
#include <deque>
#include <optional>
#include <utility>

namespace gr::snc::core {
namespace {

// These are shares of a threshold.
constexpr double resolution = 1.0 / 40;
constexpr double least_useful = 1.0 / 32;

// Step 4 pays only if the users get very little, or if some are much stronger. So does step 2,
// after a solver that shares the thresholds out itself.
constexpr double very_little = 0.2;
constexpr double much_stronger = 2; // in amplitude

// So many users may fail before the weaker ones are not tried.
constexpr int most_not_admitted = 8;
constexpr int most_not_restored = 3;

//! Chooses what to ask for one slot, and keeps the best answer.
class SlotRetreat
{
public:
    SlotRetreat(const SlotProblem& wanted, Sample* samples, bool solver_shares)
        : d_solver_shares(solver_shares),
          d_wanted(wanted),
          d_link(*wanted.link),
          d_samples(samples),
          d_demand(wanted),
          d_shares(d_link.users().size())
    {
        bool is_narrowed = false;
        for (int u = 0; u < int(d_shares.size()); ++u) {
            if (wanted.symbols[u] != 0.0) {
                d_users.push_back(u);
                is_narrowed |= d_link.users()[u].is_narrowed();
            }
        }
        if (!meets_demand(samples)) {
            std::stable_sort(d_users.begin(), d_users.end(),
                             [&](int a, int b) { return need(a) < need(b); });
            begin_bisection(!is_narrowed);
        }
    }

    bool is_settled() const { return d_stage == Stage::settled; }

    //! A settled slot still has one, as its frame may be solved again for another slot.
    const SlotProblem& demand() const { return d_demand; }

    void take(const Sample* answer)
    {
        const bool met = meets_demand(answer);
        const bool bisects = d_stage == Stage::bisecting;
        if (met || (bisects && least_share(answer) > d_low)) {
            std::copy_n(answer, d_link.antennas(), d_samples);
        }
        if (bisects) {
            d_low = least_share(d_samples);
            d_high = met ? d_high : d_level;
            bisect();
        } else if (!is_settled()) {
            take_group(met);
        }
    }

private:
    enum class Stage { bisecting, admitting, restoring, settled };

    double need(int user) const
    {
        const Link::User& own = d_link.users()[user];
        return own.threshold / (own.peak * own.sector.sine);
    }

    Complex point(int user, const Sample* samples) const
    {
        return d_link.receive(user, samples) * std::conj(d_wanted.symbols[user]);
    }

    bool meets_demand(const Sample* samples) const
    {
        return std::all_of(d_users.begin(), d_users.end(), [&](int u) {
            return d_demand.symbols[u] == 0.0 ||
                   d_demand.link->users()[u].slack(point(u, samples)) >= 0;
        });
    }

    double least_share(const Sample* samples) const
    {
        double least = 1;
        for (const int u : d_users) {
            const Link::User& user = d_link.users()[u];
            least = std::min(least, user.sector.margin(point(u, samples)) / user.threshold);
        }
        return least;
    }

    //! Asks for the shares that are held, with the users from `first` up to `end` at d_level.
    void ask(std::size_t first, std::size_t end)
    {
        std::vector<double> shares = d_shares;
        for (std::size_t k = first; k < end; ++k) {
            shares[d_users[k]] = d_level;
        }
        d_symbols.assign(shares.size(), 0);
        for (const int u : d_users) {
            d_symbols[u] = shares[u] > 0 ? d_wanted.symbols[u] : 0;
        }
        d_eased = d_link.eased(shares);
        d_demand = { &*d_eased, d_symbols.data() };
    }

    void begin_bisection(bool whole_has_failed)
    {
        d_stage = Stage::bisecting;
        d_low = least_share(d_samples);
        d_high = d_level = 1;
        if (whole_has_failed) {
            bisect();
        } else {
            ask(0, d_users.size());
        }
    }

    void bisect()
    {
        const double low = std::max(d_low, 0.0);
        if (d_high - low > resolution && (!d_solver_shares || is_lopsided(low))) {
            d_level = (low + d_high) / 2;
            ask(0, d_users.size());
        } else if (low < least_useful && !std::exchange(d_has_admitted, true)) {
            begin_groups(Stage::admitting, 0, least_useful);
        } else if (low >= least_useful && is_lopsided(low)) {
            begin_groups(Stage::restoring, std::max(low - resolution, low / 2), 1);
        } else {
            hold(low);
            settle();
        }
    }

    bool is_lopsided(double share) const
    {
        return share < 1 && d_users.size() > 1 &&
               (share < very_little || need(d_users.back()) > much_stronger * need(d_users[0]));
    }

    void hold(double share)
    {
        for (const int u : d_users) {
            d_shares[u] = share;
        }
    }

    void settle()
    {
        d_stage = Stage::settled;
        ask(0, 0);
    }

    //! Raises the users from one share to another, strongest first, in groups that double while
    //! they succeed.
    void begin_groups(Stage stage, double from, double to)
    {
        d_stage = stage;
        hold(from);
        d_level = to;
        d_next = 0;
        d_group = 1;
        d_failures_left = stage == Stage::admitting ? most_not_admitted : most_not_restored;
        ask(0, d_group);
    }

    void take_group(bool met)
    {
        for (std::size_t k = d_next; met && k < d_next + d_group; ++k) {
            d_shares[d_users[k]] = d_level;
        }
        d_next += met || d_group == 1 ? d_group : 0;
        d_failures_left -= !met && d_group == 1 ? 1 : 0;
        d_group = met ? 2 * d_group : 1;
        if (d_next < d_users.size() && d_failures_left > 0) {
            d_group = std::min(d_group, d_users.size() - d_next);
            ask(d_next, d_next + d_group);
        } else if (d_stage == Stage::admitting) {
            const auto is_left_out = [&](int u) { return d_shares[u] == 0; };
            d_users.erase(std::remove_if(d_users.begin(), d_users.end(), is_left_out),
                          d_users.end());
            begin_bisection(false);
        } else {
            settle();
        }
    }

    bool d_solver_shares;
    SlotProblem d_wanted;
    const Link& d_link;
    Sample* d_samples; // the best so far
    SlotProblem d_demand;
    std::optional<Link> d_eased;    // of the demand
    std::vector<Complex> d_symbols; // likewise
    std::vector<int> d_users;       // who are served, strongest first
    std::vector<double> d_shares;   // that are held, by user
    Stage d_stage = Stage::settled;
    bool d_has_admitted = false;
    double d_level = 1; // the share on trial
    double d_low = 0;   // the least share that d_samples give
    double d_high = 1;  // one that could not be had
    std::size_t d_next = 0;
    std::size_t d_group = 0;
    int d_failures_left = 0;
};

} // namespace

void retreat(Solver& solver,
             Solver& quick,
             const std::vector<SlotProblem>& problems,
             int slots,
             Sample* samples)
{
    const int antennas = problems[0].link->antennas();
    std::deque<SlotRetreat> all;
    for (const SlotProblem& problem : problems) {
        all.emplace_back(problem, samples + all.size() * antennas, solver.shares_thresholds());
    }
    std::vector<Complex> frames(problems.size() * antennas);
    std::vector<Sample> answer(antennas);
    std::vector<SlotRetreat*> open;
    std::vector<SlotProblem> demands;
    for (Solver* next = &solver;; next = &quick) {
        open.clear();
        demands.clear();
        for (auto frame = all.begin(); frame != all.end(); frame += slots) {
            const bool is_settled = std::all_of(frame, frame + slots,
                                                [](const auto& slot) { return slot.is_settled(); });
            for (int slot = 0; !is_settled && slot < slots; ++slot) {
                open.push_back(&frame[slot]);
                demands.push_back(frame[slot].demand());
            }
        }
        if (open.empty()) {
            return;
        }
        next->solve(demands, frames.data());
        for (std::size_t k = 0; k < open.size(); ++k) {
            for (int n = 0; n < antennas; ++n) {
                answer[n] = at_amplitude(frames[k * antennas + n], demands[k].link->amplitude());
            }
            open[k]->take(answer.data());
        }
    }
}

} // namespace gr::snc::core
