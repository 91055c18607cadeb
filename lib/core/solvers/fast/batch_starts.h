#pragma once

// Where the fast solver starts: the bank entries that are cheap and, at a common phase,
// leave the users near their safe regions. Each lane ranks them for its own problem.

#include "../bank_lanes.h"
#include "batch_constraints.h"
#include "fast_plan.h"
#include <utility>

namespace gr::snc::core {

template <class V>
class BatchStarts
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    BatchStarts(const Bank& bank, const FastPlan& plan)
        : d_antennas(bank.model().antennas),
          d_slots(bank.model().slots),
          d_price(T(plan.price)),
          d_ranking(plan.starts)
    {
        const BankLanes<V> orders(bank, d_slots > 1 ? plan.entries / 2 : 0);
        const int entries = std::min(orders.size(), plan.entries);
        for (int entry = 0; entry < entries; ++entry) {
            d_costs.push_back(T(orders.cost(entry) / orders.cost(0)));
            for (int slot = 0; slot < d_slots; ++slot) {
                const Origin origin = orders.origin(entry, slot);
                const Complex* column = bank.column(origin.entry, origin.column);
                d_columns.insert(d_columns.end(), column, column + d_antennas);
            }
        }
        // A short bank's entries are tried at other common phases too.
        const int phases = (4 * plan.starts + entries - 1) / entries;
        for (int k = 0; k < phases; ++k) {
            d_offsets.emplace_back(std::polar(1.0, 2 * pi * k / phases));
        }
        d_turns.resize(entries * d_slots);
        d_x.resize(d_antennas);
    }

    void rank(FrameConstraints<V>& constraints)
    {
        receive_entries(constraints);
        std::fill(d_ranking.begin(), d_ranking.end(), Place());
        const int entries = int(d_costs.size());
        const int rows = constraints[0].regions().rows;
        // Entries come cheapest first, and none promises less than its own cost.
        for (int entry = 0; entry < entries && any(V(d_costs[entry]) < d_ranking.back().promise);
             ++entry) {
            for (int slot = 0, at = entry * d_slots; slot < d_slots; ++slot, ++at) {
                const SafeRegions<V> regions = constraints[slot].regions();
                P* aligned = &d_aligned[slot * rows];
                for (int u = 0; u < regions.users; ++u) {
                    aligned[u] = regions.aligned(d_received[at * rows + u], u);
                }
                d_turns[at] = centring_turn(regions.users, aligned);
            }
            for (int offset = 0; offset < int(d_offsets.size()); ++offset) {
                V shortfall(0);
                for (int slot = 0, at = entry * d_slots; slot < d_slots; ++slot, ++at) {
                    shortfall +=
                        squared_shortfall(constraints[slot].regions(), &d_aligned[slot * rows],
                                          d_turns[at] * P::of(d_offsets[offset]));
                }
                insert({ V(d_costs[entry]) + shortfall * V(d_price), V(T(entry)), V(T(offset)) });
            }
        }
    }

    //! Returns the lanes whose first start serves everyone as it is, at no cost to the radar.
    typename V::Mask is_free() const { return d_ranking[0].promise <= V(T(1 + 1e-6)); }

    //! Writes the (slots, N) start that has this place in the ranking.
    void write(int place, P* frame) const
    {
        const int antennas = d_antennas;
        for (int slot = 0; slot < d_slots; ++slot, frame += antennas) {
            P turn = P::zero();
            P offset = P::zero();
            for (int lane = 0; lane < V::width; ++lane) {
                const int at = int(d_ranking[place].entry[lane]) * d_slots + slot;
                const std::complex<T> centring(d_turns[at].re[lane], d_turns[at].im[lane]);
                set_lane(frame, lane, &d_columns[at * antennas], antennas);
                set_lane(&turn, lane, &centring, 1);
                set_lane(&offset, lane, &d_offsets[int(d_ranking[place].offset[lane])], 1);
            }
            turn = turn * offset;
            for (int n = 0; n < antennas; ++n) {
                frame[n] = frame[n] * turn;
            }
        }
    }

private:
    struct Place {
        V promise{ unbounded }; // a guess at the relative cost that it leads to
        V entry{ 0 };
        V offset{ 0 };
    };

    //! This does not depend on the symbols, so it is kept while the channel stays.
    void receive_entries(FrameConstraints<V>& constraints)
    {
        const int rows = constraints[0].regions().rows;
        d_received.resize(d_turns.size() * rows);
        d_aligned.resize(d_slots * rows);
        d_links.resize(d_slots);
        for (int slot = 0; slot < d_slots; ++slot) {
            const std::uint64_t link = constraints[slot].shared_link();
            if (std::exchange(d_links[slot], link) == link && link != 0) {
                continue;
            }
            for (int at = slot; at < int(d_turns.size()); at += d_slots) {
                const std::complex<T>* column = &d_columns[at * d_antennas];
                std::transform(column, column + d_antennas, d_x.begin(),
                               [](std::complex<T> x) { return P::of(x); });
                constraints[slot].receive(d_x.data(), &d_received[at * rows]);
            }
        }
    }

    //! Returns the common phase that puts the mean of the aligned points on the real axis. Two
    //! users can often be served by that alone, and most often with the axis half-way between them.
    static SNC_INLINE P centring_turn(int users, const P* aligned)
    {
        P sum = P::zero();
        for (int u = 0; u < users; ++u) {
            const P z = aligned[u];
            sum += users == 2 ? z * (V(1) / sqrt(norm(z) + V(T(1e-20)))) : z;
        }
        const V power = norm(sum);
        return choose(power > V(T(1e-20)), conj(sum) * (V(1) / sqrt(power)), P{ V(1), V(0) });
    }

    static SNC_INLINE V squared_shortfall(const SafeRegions<V>& regions,
                                          const P* aligned,
                                          const P& turn)
    {
        V sum(0);
        for (int u = 0; u < regions.users; ++u) {
            sum += norm(shortfall(aligned[u] * turn, regions.tips[u], regions.normals[u]));
        }
        return sum;
    }

    SNC_INLINE void insert(Place place)
    {
        for (Place& held : d_ranking) {
            const auto ahead = place.promise < held.promise;
            const auto first_of = [&](const Place& a, const Place& b) SNC_INLINE_LAMBDA {
                return Place{ select(ahead, a.promise, b.promise), select(ahead, a.entry, b.entry),
                              select(ahead, a.offset, b.offset) };
            };
            const Place beaten = first_of(held, place);
            held = first_of(place, held);
            place = beaten;
        }
    }

    int d_antennas;
    int d_slots;
    T d_price;
    std::vector<T> d_costs;                 // relative to the best
    std::vector<std::complex<T>> d_columns; // (entries, slots, N)
    std::vector<std::complex<T>> d_offsets;
    std::vector<Place> d_ranking;
    std::vector<P> d_turns;             // (entries, slots)
    std::vector<P> d_received;          // (entries, slots, rows)
    std::vector<P> d_aligned;           // one entry's, turned by the users' symbols
    std::vector<std::uint64_t> d_links; // by slot: whose channel d_received is for
    std::vector<P> d_x;
};

} // namespace gr::snc::core
