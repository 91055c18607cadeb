#pragma once

// This class solves the paper's (3) for frames, under the stand-in for a user's own cost. That
// knows each column of an entry only on its own, so the problem falls apart:
//
//     minimise over entries and orders   cost(entry) + sum over slots of rise(slot, its column),
//
// and each slot is solved against a bank of that one column.

#include "../radar/bank.h"
#include "solver.h"
#include <functional>

namespace gr::snc::core {

class ByColumns final : public Solver
{
public:
    using MakeSolver = std::function<std::unique_ptr<Solver>(const Bank&)>;

    ByColumns(const Bank& bank, int effort, const MakeSolver& make_solver);

    void solve(const std::vector<SlotProblem>& slots, Complex* frame) override;

private:
    struct Column {
        std::unique_ptr<Bank> bank;
        std::unique_ptr<Solver> solver;
    };

    int d_antennas;
    int d_slots;
    int d_orders;
    std::vector<double> d_costs;   // of the entries tried
    std::vector<Column> d_columns; // (entries, slots)
    std::vector<Complex> d_frame;
};

} // namespace gr::snc::core
