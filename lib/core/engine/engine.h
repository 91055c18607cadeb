#pragma once

// The engine turns symbols into samples. Turning all of a slot's symbols by one angle turns the
// solution by it, so a slot is looked up by its symbols' phases relative to the first served
// user's, solved only if it is new, and then turned back. Few-bit phases can turn only by whole
// levels, so the rest of that user's phase stays in the problem.

#include "../dsp/phase_grid.h"
#include "backend.h"
#include "pattern_table.h"
#include "solution_cache.h"
#include "symbol_memo.h"
#include "thread_pool.h"
#include <map>

namespace gr::snc::core {

struct EngineSettings {
    SolverSettings solver;
    int threads = 1; // 0: one per core
    double cache_mib = 64;
    std::string backend = "auto";
    bool retreats = true; // false if it only matters whether a slot can be served

    void validate() const;
    int thread_count() const;
};

//! Item i of a stream is at stream[i * stride].
struct Streams {
    std::vector<const Sample*> symbols; // one per user
    std::size_t symbol_stride = 1;
    std::vector<Sample*> samples; // one per antenna
    std::size_t sample_stride = 1;
    std::uint8_t* feasible = nullptr;
    std::uint64_t first_item = 0; // the number of item 0 in the whole stream

    //! Makes the streams of row-major (slots, users) symbols and (slots, antennas) samples.
    static Streams interleaved(
        const Sample* symbols, int users, Sample* samples, int antennas, std::uint8_t* feasible);
};

class Engine
{
public:
    Engine(BankPtr bank, int users, const EngineSettings& settings);

    /*! Precodes items from `first`, which starts a frame, towards `end`; returns where it stopped.
     *
     * links[i - first] serves item i, and a link does not come back once another has followed. It
     * stops between frames, after `max_solves` new problems or longest_run() items at the most, and
     * where the PSK orders change. If `end` cuts a frame, the other slots count as idle.
     */
    std::size_t process(const Streams& streams,
                        const Link* const* links,
                        std::size_t first,
                        std::size_t end,
                        int max_solves);

    //! Precodes so many items from the first, all on one link.
    void process_all(
        const Streams& streams,
        const Link& link,
        std::size_t count,
        const std::function<void()>& between_runs = [] {});

    //! Returns its threads, which are free between calls of process().
    ThreadPool& pool() { return d_pool; }

    const Bank& bank() const { return *d_bank; }
    int slots() const { return d_slots; }
    //! Returns the number of new problems that gives every thread a full batch.
    int least_solves() const { return d_batch_size * int(d_workers.size()); }
    int longest_run() const { return d_longest_run; }
    std::uint64_t solved() const { return d_solved; }
    std::uint64_t invalid_symbols() const { return d_invalid_symbols; }
    //! Counts the slots that keep every margin, but miss a narrowed safe region.
    std::uint64_t fallbacks() const { return d_fallbacks; }
    std::size_t cache_bytes() const { return d_cache.bytes(); }

private:
    static constexpr int id_words = 2;
    static constexpr std::uint32_t unserved = ~0U;

    struct Worker {
        std::map<std::pair<Algorithm, int>, std::unique_ptr<Solver>>
            made; // "auto" may go to and fro
        Solver* solver = nullptr;
        std::vector<SlotProblem> problems;
        std::vector<Complex> symbols; // (batch, slots, users)
        std::vector<Complex> frames;  // (batch, slots, N)
    };

    Solver& solver_of(Worker& worker, int effort) const;
    void adopt(const std::vector<int>& orders);
    int items_with_same_orders(const Link* const* links, int count) const;
    void read_symbols(const Streams& streams, std::size_t first, int count);
    void describe(int item, const Link& link, std::uint32_t* key);
    void find_frame(const Link* const* links, int item, int present);
    bool can_use_patterns(const Link& link) const;
    int take_known(int item, int count);
    int look_up(const Link* const* links, int count, int max_solves);
    void sort_slots();
    void solve(Worker& worker, int first_entry, int count, const Link* const* links);
    SolutionCache::Verdict
    judge(const SlotProblem& problem, const Sample* samples, Complex* received) const;
    void emit(const Streams& streams, const Link* const* links, std::size_t first, int count);
    bool check_output(const Streams& streams, const Link& link, std::size_t item);

    BankPtr d_bank;
    const Backend& d_backend;
    int d_antennas;
    int d_users;
    int d_slots;
    int d_slot_words; // the link's id, then a phase per user
    int d_longest_run;
    SolverSettings d_solver_settings;
    bool d_retreats;
    std::vector<int> d_orders; // of the run in hand, and what follows from them:
    PhaseGrid d_grid;
    int d_least_turn = 1;            // in the grid's steps
    std::vector<SymbolMemo> d_memos; // one per user
    std::vector<Worker> d_workers;
    int d_batch_size = 1;
    SolutionCache d_cache;
    PatternTable d_patterns;
    ThreadPool d_pool;
    std::vector<std::int32_t> d_phases; // (users, longest_run)
    // These have an entry for each item of a run.
    std::vector<std::int32_t> d_numbers; // of the patterns
    std::vector<const Sample*> d_solutions;
    std::vector<const SolutionCache::Verdict*> d_verdicts;
    std::vector<Sample> d_turns;

    std::vector<std::uint32_t> d_key;
    std::vector<std::uint32_t> d_unsorted_key;
    std::vector<int> d_order;
    std::vector<const Link*> d_new_links; // (new entries, slots)
    std::uint64_t d_run_start = 0;        // in the whole stream
    std::uint64_t d_last_link = 0;
    std::uint64_t d_solved = 0;
    std::uint64_t d_invalid_symbols = 0;
    std::uint64_t d_fallbacks = 0;
};

//! Returns amplitude * headroom * x / |x|.
Sample at_amplitude(Complex x, double amplitude);

} // namespace gr::snc::core
