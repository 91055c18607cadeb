#include "engine.h"

#include "../dsp/idle_turn.h"
#include "retreat.h"
#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::snc::core {
namespace {

// Entries for past channels are dropped once there are this many.
constexpr int stale_entries = 512;

//! Returns the first item after `item` that another link serves, or `count`.
int end_of_link(const Link* const* links, int item, int count)
{
    const auto is_same = [link = links[item]](const Link* other) { return other == link; };
    return int(std::partition_point(links + item, links + count, is_same) - links);
}

const SolutionCache::Verdict user_abandoned = SolutionCache::Verdict::missed;

} // namespace

Sample at_amplitude(Complex x, double amplitude)
{
    const double scale = amplitude * headroom;
    const double power = std::norm(x);
    return power > 1e-30 && power < 1e30 ? Sample(x * (scale / std::sqrt(power)))
                                         : Sample(float(scale));
}

Streams Streams::interleaved(
    const Sample* symbols, int users, Sample* samples, int antennas, std::uint8_t* feasible)
{
    Streams streams{ {}, std::size_t(users), {}, std::size_t(antennas), feasible };
    for (int u = 0; u < users; ++u) {
        streams.symbols.push_back(symbols + u);
    }
    for (int n = 0; n < antennas; ++n) {
        streams.samples.push_back(samples + n);
    }
    return streams;
}

void EngineSettings::validate() const
{
    require_range("effort", solver.effort, 1, limits::effort);
    require_range("phase_bits", solver.phase_bits, 0, limits::phase_bits);
    require_range("threads", threads, 0, limits::threads);
    require_range("cache_mib", cache_mib, 0, 4096);
    backend_named(backend);
}

int EngineSettings::thread_count() const
{
    return threads > 0 ? threads : std::max(1, int(std::thread::hardware_concurrency()));
}

Engine::Engine(BankPtr bank, int users, const EngineSettings& settings)
    : d_bank(std::move(bank)),
      d_backend(backend_named(settings.backend)),
      d_antennas(d_bank->model().antennas),
      d_users(users),
      d_slots(d_bank->model().slots),
      d_slot_words(id_words + users),
      d_longest_run(512 / d_slots * d_slots),
      d_solver_settings(settings.solver),
      d_retreats(settings.retreats),
      d_grid(PhaseGrid::usual()),
      d_workers(settings.thread_count()),
      d_cache(d_slots * d_slot_words,
              d_slots,
              d_antennas,
              std::size_t(settings.cache_mib * (1 << 20)),
              largest_batch * settings.thread_count()),
      d_pool(settings.thread_count()),
      d_phases(users * d_longest_run),
      d_numbers(d_longest_run),
      d_solutions(d_longest_run),
      d_verdicts(d_longest_run),
      d_turns(d_longest_run),
      d_key(d_slots * d_slot_words),
      d_order(d_slots)
{
    d_memos.reserve(users);
    for (int u = 0; u < users; ++u) {
        d_memos.emplace_back(d_backend, d_grid);
    }
}

Solver& Engine::solver_of(Worker& worker, int effort) const
{
    SolverSettings settings = d_solver_settings;
    settings.effort = effort;
    const Algorithm chosen = chosen_algorithm(settings.algorithm, d_antennas, d_orders, d_slots);
    std::unique_ptr<Solver>& solver = worker.made[{ chosen, effort }];
    if (!solver) {
        solver =
            d_backend.make_solver(*d_bank, settings_for(settings, d_antennas, d_orders, d_slots));
    }
    return *solver;
}

void Engine::adopt(const std::vector<int>& orders)
{
    d_orders = orders;
    if (PhaseGrid::steps_for(orders) != d_grid.steps()) {
        d_grid = PhaseGrid(orders);
        d_cache.clear(); // Its keys count the old grid's steps.
    }
    d_least_turn = d_grid.least_turn(d_solver_settings.phase_bits);
    d_patterns.set_orders(orders);
    for (int u = 0; u < d_users; ++u) {
        d_memos[u].set_order(orders[u], d_patterns.place(u), d_least_turn);
    }
    for (Worker& worker : d_workers) {
        worker.solver = &solver_of(worker, d_solver_settings.effort);
        d_batch_size = worker.solver->batch_size();
    }
}

//! A frame goes by its first slot's orders here, though each slot is held to its own margins.
int Engine::items_with_same_orders(const Link* const* links, int count) const
{
    for (int item = 0; item < count;) {
        if (links[item]->orders() != d_orders) {
            return item;
        }
        item = (end_of_link(links, item, count) + d_slots - 1) / d_slots * d_slots;
    }
    return count;
}

std::size_t Engine::process(const Streams& streams,
                            const Link* const* links,
                            std::size_t first,
                            std::size_t end,
                            int max_solves)
{
    if (links[0]->orders() != d_orders) {
        adopt(links[0]->orders());
    }
    if (d_cache.full() || (links[0]->id() != d_last_link && d_cache.size() >= stale_entries)) {
        d_cache.clear();
        d_patterns.forget();
    }
    d_last_link = links[0]->id();
    d_run_start = streams.first_item + first;
    const int offered =
        items_with_same_orders(links, int(std::min<std::size_t>(end - first, d_longest_run)));
    read_symbols(streams, first, offered);
    const int known = d_cache.size();
    const int count = look_up(links, offered, max_solves);
    const int fresh = d_cache.size() - known;
    const int share = d_batch_size * std::clamp((fresh + least_solves() - 1) / least_solves(), 1,
                                                d_workers[0].solver->most_batches());
    d_pool.run((fresh + share - 1) / share, [&](int thread, int job) {
        const int done = job * share;
        solve(d_workers[thread], known + done, std::min(share, fresh - done),
              &d_new_links[done * d_slots]);
    });
    d_solved += fresh;
    emit(streams, links, first, count);
    return first + count;
}

void Engine::process_all(const Streams& streams,
                         const Link& link,
                         std::size_t count,
                         const std::function<void()>& between_runs)
{
    const std::vector<const Link*> links(std::min<std::size_t>(count, d_longest_run), &link);
    for (std::size_t done = 0; done < count; between_runs()) {
        done = process(streams, links.data(), done, count, d_longest_run);
    }
}

void Engine::read_symbols(const Streams& streams, std::size_t first, int count)
{
    for (int u = 0; u < d_users; ++u) {
        if (d_memos[u].renumber()) {
            d_patterns.forget();
        }
        const auto read = u == 0 ? &SymbolMemo::read<true> : &SymbolMemo::read<false>;
        (d_memos[u].*read)(streams.symbols[u] + first * streams.symbol_stride,
                           streams.symbol_stride, count, &d_phases[u * d_longest_run],
                           d_numbers.data(), d_turns.data());
    }
}

inline void Engine::describe(int item, const Link& link, std::uint32_t* key)
{
    const Link::User* users = link.users().data();
    const std::int32_t* phase = &d_phases[item];
    const int steps = d_grid.steps();
    const int stride = d_longest_run;
    const int user_count = d_users;
    *key++ = std::uint32_t(link.id());
    *key++ = std::uint32_t(link.id() >> 32);
    std::int32_t reference = -1;
    bool abandons_user = false;
    for (int u = 0; u < user_count; ++u, phase += stride) {
        if (*phase >= 0 && users[u].reachable) {
            reference = reference < 0 ? *phase - *phase % d_least_turn : reference;
            const std::int32_t difference = *phase - reference;
            key[u] = difference + (steps & -int(difference < 0));
        } else {
            key[u] = unserved;
            abandons_user |= *phase >= 0;
            d_invalid_symbols += *phase == invalid_symbol ? 1 : 0;
        }
    }
    d_turns[item] = reference < 0 && link.scrambles_idle()
                        ? idle_turn(d_run_start + item, d_solver_settings.phase_bits)
                        : Sample(d_grid.phasor(std::max(reference, 0)));
    d_verdicts[item] = abandons_user ? &user_abandoned : nullptr;
}

//! Under one channel, frames that differ only in the order of their slots are the same problem.
void Engine::sort_slots()
{
    d_unsorted_key = d_key;
    const auto words = [&](int slot) { return &d_unsorted_key[slot * d_slot_words]; };
    std::sort(d_order.begin(), d_order.end(), [&](int a, int b) {
        const auto [left, right] = std::mismatch(words(a), words(a) + d_slot_words, words(b));
        return left == words(a) + d_slot_words ? a < b : *left < *right;
    });
    for (int slot = 0; slot < d_slots; ++slot) {
        std::copy_n(words(d_order[slot]), d_slot_words, &d_key[slot * d_slot_words]);
    }
}

//! Points the frame's items at its cache entry. A new one is queued for solving.
void Engine::find_frame(const Link* const* links, int item, int present)
{
    for (int slot = 0; slot < present; ++slot) {
        describe(item + slot, *links[item + slot], &d_key[slot * d_slot_words]);
    }
    if (d_slots > 1) {
        std::fill(d_key.begin() + present * d_slot_words, d_key.end(), unserved);
        std::iota(d_order.begin(), d_order.end(), 0);
        if (links[item] == links[item + present - 1]) {
            sort_slots();
        }
    }
    const int known = d_cache.size();
    const int entry = d_cache.find_or_add(d_key.data());
    for (int slot = 0; slot < d_slots; ++slot) {
        if (const int at = item + d_order[slot]; d_order[slot] < present) {
            d_solutions[at] = d_cache.samples(entry, slot);
            d_verdicts[at] = d_verdicts[at] ? d_verdicts[at] : &d_cache.verdict(entry, slot);
        }
        if (entry == known) {
            d_new_links.push_back(links[item + std::min(d_order[slot], present - 1)]);
        }
    }
}

//! Serves items from the pattern table, with user 0's turn, up to the first unknown one.
int Engine::take_known(int item, int count)
{
    const std::int32_t* __restrict numbers = d_numbers.data();
    const Sample** __restrict solutions = d_solutions.data();
    const SolutionCache::Verdict** __restrict verdicts = d_verdicts.data();
    for (; item < count && numbers[item] >= 0; ++item) {
        const PatternTable::Known known = d_patterns.find(numbers[item]);
        if (!known.solution) {
            break;
        }
        solutions[item] = known.solution;
        verdicts[item] = known.verdict;
    }
    return item;
}

bool Engine::can_use_patterns(const Link& link) const
{
    return d_slots == 1 && d_patterns.exists() &&
           std::all_of(link.users().begin(), link.users().end(),
                       [](const Link::User& user) { return user.reachable; });
}

int Engine::look_up(const Link* const* links, int count, int max_solves)
{
    const int most_entries = d_cache.size() + max_solves;
    d_new_links.clear();
    int item = 0;
    int link_end = 0;
    bool has_patterns = false;
    while (item < count && d_cache.size() < most_entries && !d_cache.full()) {
        if (item >= link_end) {
            const Link* link = links[item];
            link_end = end_of_link(links, item, count);
            has_patterns =
                can_use_patterns(*link) && d_patterns.use_link(link->id(), link_end - item);
        }
        if (has_patterns && (item = take_known(item, link_end)) == link_end) {
            continue;
        }
        find_frame(links, item, std::min(d_slots, count - item));
        if (has_patterns && d_numbers[item] >= 0) {
            d_patterns.add(d_numbers[item], { d_solutions[item], d_verdicts[item] });
        }
        item += d_slots;
    }
    return std::min(item, count);
}

//! Solves `count` entries of the cache from `first_entry` on; `links` has one for each slot.
void Engine::solve(Worker& worker, int first_entry, int count, const Link* const* links)
{
    worker.problems.clear();
    worker.symbols.resize(count * d_slots * d_users);
    worker.frames.resize(count * d_slots * d_antennas);
    Complex* symbols = worker.symbols.data();
    for (int entry = first_entry; entry < first_entry + count; ++entry) {
        for (int slot = 0; slot < d_slots; ++slot) {
            worker.problems.push_back({ *links++, symbols });
            const std::uint32_t* phases = d_cache.key(entry) + slot * d_slot_words + id_words;
            for (int u = 0; u < d_users; ++u) {
                *symbols++ = phases[u] == unserved ? 0 : d_grid.phasor(phases[u]);
            }
        }
    }
    worker.solver->solve(worker.problems, worker.frames.data());
    const Complex* solution = worker.frames.data();
    Sample* const samples = d_cache.samples(first_entry, 0);
    SolutionCache::Verdict* const verdicts = &d_cache.verdict(first_entry, 0);
    const int slots = count * d_slots;
    for (int slot = 0; slot < slots; ++slot) {
        const double amplitude = worker.problems[slot].link->amplitude();
        for (int n = 0; n < d_antennas; ++n) {
            samples[slot * d_antennas + n] = at_amplitude(*solution++, amplitude);
        }
    }
    const auto judge_all = [&] {
        std::array<Complex, limits::antennas> received;
        bool all_met = true;
        for (int slot = 0; slot < slots; ++slot) {
            verdicts[slot] =
                judge(worker.problems[slot], samples + slot * d_antennas, received.data());
            all_met &= verdicts[slot] == SolutionCache::Verdict::met;
        }
        return all_met;
    };
    if (!judge_all() && d_retreats) {
        retreat(*worker.solver, solver_of(worker, 1), worker.problems, d_slots, samples);
        judge_all();
    }
}

SolutionCache::Verdict
Engine::judge(const SlotProblem& problem, const Sample* samples, Complex* received) const
{
    const Link& link = *problem.link;
    link.receive_all(samples, received);
    auto verdict = SolutionCache::Verdict::met;
    for (int u = 0; u < d_users; ++u) {
        if (problem.symbols[u] != 0.0) {
            const Link::User& user = link.users()[u];
            const Complex z = received[u] * std::conj(problem.symbols[u]);
            const double rounding = margin_rounding * user.peak;
            if (user.slack(z) < rounding) {
                if (user.sector.margin(z) - user.threshold < -rounding) {
                    return SolutionCache::Verdict::missed;
                }
                verdict = SolutionCache::Verdict::unsure;
            }
        }
    }
    return verdict;
}

void Engine::emit(const Streams& streams, const Link* const* links, std::size_t first, int count)
{
    d_backend.spread(d_solutions.data(), d_turns.data(), count, streams.samples.data(), d_antennas,
                     first, streams.sample_stride);
    const SolutionCache::Verdict* const* verdicts = d_verdicts.data();
    std::uint8_t* feasible = streams.feasible + first;
    for (int i = 0; i < count; ++i) {
        const auto verdict = *verdicts[i];
        const bool met =
            verdict == SolutionCache::Verdict::met || (verdict == SolutionCache::Verdict::unsure &&
                                                       check_output(streams, *links[i], first + i));
        feasible[i] = met ? 1 : 0;
    }
}

//! Says whether an item lies in every safe region, and counts it if it keeps only the margins.
bool Engine::check_output(const Streams& streams, const Link& link, std::size_t item)
{
    std::array<Sample, limits::antennas> samples;
    for (int n = 0; n < d_antennas; ++n) {
        samples[n] = streams.samples[n][item * streams.sample_stride];
    }
    bool is_safe = true;
    for (int u = 0; u < d_users; ++u) {
        const Sample symbol = streams.symbols[u][item * streams.symbol_stride];
        const Complex received = link.receive(u, samples.data());
        if (link.margin(u, received, symbol) < link.users()[u].threshold) {
            return false;
        }
        is_safe = is_safe && !link.misses(u, received, symbol);
    }
    d_fallbacks += is_safe ? 0 : 1;
    return is_safe;
}

} // namespace gr::snc::core
