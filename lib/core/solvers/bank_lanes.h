#pragma once

#include "../radar/bank.h"
#include "safe_region.h"
#include <numeric>
#include <random>

namespace gr::snc::core {

struct Origin {
    int entry = 0;
    int column = 0;
};

//! Holds a bank's starts in batches of eight, best first. The last batch repeats the last start.
template <class V>
class BankLanes
{
public:
    //! Any column may serve any slot, so a short bank of frames is filled up to about `wanted`
    //! starts with its entries in other orders.
    explicit BankLanes(const Bank& bank, int wanted = 0)
        : d_slots(bank.model().slots), d_antennas(bank.model().antennas)
    {
        const auto orders = column_orders(std::max(wanted / bank.start_count(), wanted / 2));
        for (int entry = 0; entry < bank.start_count(); ++entry) {
            for (const auto& order : orders) {
                d_costs.push_back(bank.start_cost(entry));
                for (const int column : order) {
                    d_origins.push_back({ entry, column });
                }
                if (size() >= wanted) {
                    break;
                }
            }
        }
        d_columns.resize(batches() * d_slots * d_antennas);
        for (int start = 0; start < batches() * lane_count; ++start) {
            for (int slot = 0; slot < d_slots; ++slot) {
                const Origin from = origin(std::min(start, size() - 1), slot);
                set_lane(&d_columns[offset(start / lane_count, slot)], start % lane_count,
                         bank.column(from.entry, from.column), d_antennas);
            }
        }
    }

    int size() const { return int(d_costs.size()); }
    double cost(int start) const { return d_costs[start]; }
    Origin origin(int start, int slot) const { return d_origins[start * d_slots + slot]; }
    int batches() const { return (size() + lane_count - 1) / lane_count; }
    int used_lanes(int batch) const { return std::min(lane_count, size() - batch * lane_count); }
    const Phasor<V>* column(int batch, int slot) const { return &d_columns[offset(batch, slot)]; }

private:
    int offset(int batch, int slot) const { return (batch * d_slots + slot) * d_antennas; }

    //! Returns the stored order, then distinct shuffles of it.
    std::vector<std::vector<int>> column_orders(int most) const
    {
        std::vector<int> order(d_slots);
        std::iota(order.begin(), order.end(), 0);
        std::vector<std::vector<int>> orders{ order };
        std::minstd_rand random(1); // NOLINT(cert-msc51-cpp): meant to repeat
        for (int tries = 0; tries < 8 * most && int(orders.size()) < most; ++tries) {
            for (int i = 1; i < d_slots; ++i) {
                std::swap(order[i], order[random() % (i + 1)]);
            }
            if (std::find(orders.begin(), orders.end(), order) == orders.end()) {
                orders.push_back(order);
            }
        }
        return orders;
    }

    int d_slots;
    int d_antennas;
    std::vector<double> d_costs;
    std::vector<Origin> d_origins;
    std::vector<Phasor<V>> d_columns;
};

} // namespace gr::snc::core
