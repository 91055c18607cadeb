// The speed baseline: our plain scalar transcription of the paper's Algorithms 1 and 2 for the
// beampattern metric. Doubles, a 100-point phase grid, steps of 0.05 of the row norm, built
// with -O2. Sines and steering vectors are tabulated once, as anyone would.

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

namespace {

using Complex = std::complex<double>;
using Vector = std::vector<Complex>;

constexpr int grid_points = 100;
constexpr int angles = 181;
constexpr int most_steps = 400;
constexpr double phase_step = 0.01;
constexpr double repair_step = 0.05;

struct Problem {
    int antennas;
    int users;
    double sine;
    double cosine;
    double threshold;
    const Complex* steering; // (angles, N), conjugated
    const double* desired;
    Vector grid;
};

struct Candidate {
    Vector q; // diag(conj(s)) H diag(x), (U, N)
    Vector nudge;
    Vector received;
    double phase = 0;
    double slack = 0;
    int worst = 0;
};

double least_slack(const Problem& p, const Vector& received, Complex turn, int& worst)
{
    double least = INFINITY;
    for (int u = 0; u < p.users; ++u) {
        const Complex z = turn * received[u];
        const double slack = z.real() * p.sine - std::abs(z.imag()) * p.cosine - p.threshold;
        if (slack < least) {
            least = slack;
            worst = u;
        }
    }
    return least;
}

void receive(const Problem& p, Candidate& c)
{
    for (int u = 0; u < p.users; ++u) {
        c.received[u] = 0;
        for (int n = 0; n < p.antennas; ++n) {
            c.received[u] += c.q[u * p.antennas + n] * c.nudge[n];
        }
    }
}

void find_phase(const Problem& p, Candidate& c)
{
    int worst = 0;
    c.slack = -INFINITY;
    for (int i = 0; i < grid_points; ++i) {
        const double slack = least_slack(p, c.received, p.grid[i], worst);
        if (slack > c.slack) {
            c.slack = slack;
            c.phase = 2 * M_PI * i / (grid_points - 1);
            c.worst = worst;
        }
    }
    for (int i = 0; i < grid_points; ++i) {
        const Complex z = std::polar(1.0, c.phase) * c.received[c.worst];
        const double slope = -z.imag() * p.sine - std::copysign(p.cosine, z.imag()) * z.real();
        const double phase = c.phase + phase_step * slope / std::abs(z);
        const double slack = least_slack(p, c.received, std::polar(1.0, phase), worst);
        if (!(slack > c.slack)) {
            break;
        }
        c.slack = slack;
        c.phase = phase;
        c.worst = worst;
    }
}

void repair(const Problem& p, Candidate& c)
{
    for (int step = 0; step < most_steps && c.slack < 0; ++step) {
        const Complex turn = std::polar(1.0, c.phase);
        const double side = (turn * c.received[c.worst]).imag();
        const Complex edge = turn * Complex(p.sine, std::copysign(p.cosine, side));
        const Complex* row = &c.q[c.worst * p.antennas];
        double energy = 0;
        for (int n = 0; n < p.antennas; ++n) {
            energy += std::norm(row[n]);
        }
        for (int n = 0; n < p.antennas; ++n) {
            const Complex gradient = std::conj(edge * row[n]);
            const Complex tangent =
                gradient - (gradient * std::conj(c.nudge[n])).real() * c.nudge[n];
            const Complex moved = c.nudge[n] + repair_step / std::sqrt(energy) * tangent;
            c.nudge[n] = moved / std::abs(moved);
        }
        receive(p, c);
        c.slack = least_slack(p, c.received, turn, c.worst);
        if (c.slack < 0) {
            find_phase(p, c);
        }
    }
}

double beampattern_mse(const Problem& p, const Vector& x)
{
    std::vector<double> power(angles);
    double overlap = 0;
    double energy = 0;
    for (int i = 0; i < angles; ++i) {
        Complex field = 0;
        for (int n = 0; n < p.antennas; ++n) {
            field += p.steering[i * p.antennas + n] * x[n];
        }
        power[i] = std::norm(field) / p.antennas;
        overlap += power[i] * p.desired[i];
        energy += p.desired[i] * p.desired[i];
    }
    double sum = 0;
    for (int i = 0; i < angles; ++i) {
        const double error = power[i] - overlap / energy * p.desired[i];
        sum += error * error;
    }
    return sum / angles;
}

} // namespace

//! Writes each slot's radar cost, or infinity. `threshold` is gamma over the amplitude.
extern "C" void precode(int accelerated,
                        int slots,
                        int users,
                        int antennas,
                        int entries,
                        int psk_order,
                        double threshold,
                        const Complex* bank,
                        const double* bank_costs,
                        const Complex* steering,
                        const double* desired,
                        const Complex* channels,
                        const Complex* symbols,
                        double* costs)
{
    Problem p{ antennas,
               users,
               std::sin(M_PI / psk_order),
               std::cos(M_PI / psk_order),
               threshold,
               steering,
               desired,
               {} };
    for (int i = 0; i < grid_points; ++i) {
        p.grid.push_back(std::polar(1.0, 2 * M_PI * i / (grid_points - 1)));
    }
    std::vector<Candidate> candidates(
        entries, { Vector(users * antennas), Vector(antennas), Vector(users) });
    Vector x(antennas);
    for (int t = 0; t < slots; ++t, channels += users * antennas, symbols += users) {
        int nearest = -1;
        for (int d = 0; d < entries; ++d) {
            Candidate& c = candidates[d];
            for (int i = 0; i < users * antennas; ++i) {
                c.q[i] = std::conj(symbols[i / antennas]) * channels[i] *
                         bank[d * antennas + i % antennas];
            }
            std::fill(c.nudge.begin(), c.nudge.end(), 1);
            receive(p, c);
            find_phase(p, c);
            if (c.slack < 0 && (nearest < 0 || c.slack > candidates[nearest].slack)) {
                nearest = d;
            }
        }
        costs[t] = INFINITY;
        for (int d = 0; d < entries; ++d) {
            Candidate& c = candidates[d];
            if (c.slack >= 0) {
                costs[t] = std::min(costs[t], bank_costs[d]);
            } else if (accelerated == 0 || d == nearest) {
                repair(p, c);
                for (int n = 0; n < antennas; ++n) {
                    x[n] = bank[d * antennas + n] * c.nudge[n];
                }
                costs[t] = c.slack >= 0 ? std::min(costs[t], beampattern_mse(p, x)) : costs[t];
            }
        }
    }
}
