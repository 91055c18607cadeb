#include "by_columns.h"

#include <algorithm>

namespace gr::snc::core {
namespace {

constexpr int most_columns = 64;

bool is_served(const SlotProblem& problem, const Complex* x)
{
    const Link& link = *problem.link;
    for (int u = 0; u < int(link.users().size()); ++u) {
        Complex y = 0;
        for (int n = 0; n < link.antennas(); ++n) {
            y += link.row(u)[n] * x[n] * link.amplitude();
        }
        if (problem.symbols[u] != 0.0 &&
            link.users()[u].slack(y * std::conj(problem.symbols[u])) < 0) {
            return false;
        }
    }
    return true;
}

} // namespace

ByColumns::ByColumns(const Bank& bank, int effort, const MakeSolver& make_solver)
    : d_antennas(bank.model().antennas),
      d_slots(bank.model().slots),
      d_orders(std::clamp(effort / 2, 1, d_slots)),
      d_frame(d_slots * d_antennas)
{
    const RadarModel& model = bank.model();
    const int entries =
        std::max(std::min({ effort, int(model.entry_costs.size()), most_columns / d_slots }), 1);
    d_costs.assign(model.entry_costs.begin(), model.entry_costs.begin() + entries);
    Scene scene = bank.scene();
    scene.frame_length = 1;
    scene.null_deg.clear();
    scene.null_db = { 0 };
    const std::size_t size = std::size_t(d_antennas) * d_antennas;
    for (int column = 0; column < entries * d_slots; ++column) {
        const Complex* waveform = &model.entry_columns[column * d_antennas];
        const double* curvature = &model.entry_curvatures[column * size];
        auto own = std::make_unique<Bank>(scene, std::vector(waveform, waveform + d_antennas),
                                          StandIn{ { 1 }, 0, { curvature, curvature + size } });
        auto solver = make_solver(*own);
        d_columns.push_back({ std::move(own), std::move(solver) });
    }
}

void ByColumns::solve(const std::vector<SlotProblem>& slots, Complex* frame)
{
    std::pair<int, double> best{ d_slots + 1, 0 }; // slots missed, and the cost
    for (int trial = 0; trial < int(d_costs.size()) * d_orders; ++trial) {
        const int entry = trial / d_orders;
        std::pair<int, double> reached{ 0, d_costs[entry] };
        for (int slot = 0; slot < d_slots && reached < best; ++slot) {
            const Column& column = d_columns[entry * d_slots + (slot + trial % d_orders) % d_slots];
            Complex* x = &d_frame[slot * d_antennas];
            column.solver->solve({ slots[slot] }, x);
            reached.first += is_served(slots[slot], x) ? 0 : 1;
            reached.second += frame_costs(column.bank->model(), 1, { x, x + d_antennas })[0] - 1;
        }
        if (reached < best) {
            best = reached;
            std::copy(d_frame.begin(), d_frame.end(), frame);
        }
    }
}

} // namespace gr::snc::core
