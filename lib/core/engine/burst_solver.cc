#include "burst_solver.h"

#include "../dsp/pulse.h"
#include <Eigen/Core>
#include <unsupported/Eigen/FFT>

namespace gr::snc::core {
namespace {

EngineSettings for_starts(EngineSettings settings)
{
    settings.solver.algorithm = Algorithm::fast;
    settings.solver.effort = 1;
    settings.cache_mib = std::min(settings.cache_mib, 4.0);
    return settings;
}

//! Bounds it from above by the 64th root of the trace of the 64th power, within a few per cent.
double largest_eigenvalue(Eigen::MatrixXcd gram)
{
    double bound = 1;
    for (double root = 1; root <= 64 && bound > 0; root *= 2) {
        const double trace = gram.trace().real();
        bound *= std::pow(trace, 1 / root);
        gram = gram.lazyProduct(gram).eval() / (trace * trace);
    }
    return bound;
}

//! Returns the largest eigenvalue of H H^H at any frequency, which bounds a stable step.
double stiffness_of(const BurstProblem& problem, const std::vector<int>& users, int antennas)
{
    const int columns = problem.factor * antennas;
    int size = 32;
    while (size < problem.span) {
        size *= 2;
    }
    std::vector<Eigen::MatrixXcd> channels(size, Eigen::MatrixXcd(users.size(), columns));
    std::vector<Complex> taps(size);
    std::vector<Complex> spectrum(size);
    Eigen::FFT<double> fft;
    for (int row = 0; row < int(users.size()); ++row) {
        for (int column = 0; column < columns; ++column) {
            for (std::ptrdiff_t k = 0; k < problem.span; ++k) {
                taps[k] =
                    problem
                        .taps[(users[row] * std::ptrdiff_t(problem.span) + k) * columns + column];
            }
            fft.fwd(spectrum.data(), taps.data(), size);
            for (int f = 0; f < size; ++f) {
                channels[f](row, column) = spectrum[f];
            }
        }
    }
    double largest = 1;
    for (const Eigen::MatrixXcd& channel : channels) {
        if (channel.squaredNorm() > largest) {
            largest = std::max(largest, largest_eigenvalue(channel.lazyProduct(channel.adjoint())));
        }
    }
    return largest;
}

} // namespace

std::vector<Sample> interpolated(std::vector<Sample> slots, int antennas, int factor)
{
    if (factor == 1 || slots.empty()) {
        return slots;
    }
    Pulse pulse("constant_envelope", factor, 0.35, 1, backend_named("auto").quantize);
    const std::size_t count = slots.size() / antennas;
    std::vector<Sample> samples(slots.size() * factor);
    std::vector<Sample> column(count + pulse.delay());
    std::vector<Sample> shaped(column.size() * factor);
    for (int n = 0; n < antennas; ++n) {
        for (std::size_t k = 0; k < column.size(); ++k) {
            column[k] = slots[std::min(k, count - 1) * antennas + n];
        }
        pulse.restart();
        pulse.shape(column.data(), int(column.size()), shaped.data());
        for (std::size_t t = 0; t < count * factor; ++t) {
            samples[t * antennas + n] = shaped[t + pulse.delay() * factor];
        }
    }
    return samples;
}

BurstSolver::BurstSolver(BankPtr bank, int users, const EngineSettings& settings)
    : d_users(users),
      d_antennas(bank->model().antennas),
      d_settings(settings),
      d_starts(std::move(bank), users, for_starts(settings))
{
}

//! The start is the fast solver's slots, for the channel that a symbol meets without neighbours.
void BurstSolver::start(Link& link,
                        const Complex* taps,
                        const BurstProblem& problem,
                        const std::function<void()>& poll)
{
    std::vector<Complex> flat;
    for (std::ptrdiff_t u = 0; u < d_users; ++u) {
        const Complex* row =
            taps + (u * problem.span + problem.before) * problem.factor * d_antennas;
        for (int n = 0; n < d_antennas; ++n) {
            flat.push_back(row[n] * double(problem.factor));
        }
    }
    require_channel(flat.data(), flat.size());
    link.set_channel(flat.data());
    std::vector<Sample> slots(std::size_t(problem.length) * d_antennas);
    std::vector<std::uint8_t> feasible(problem.length);
    d_starts.process_all(
        Streams::interleaved(problem.symbols, d_users, slots.data(), d_antennas, feasible.data()),
        link, problem.length, poll);
    for (Sample& sample : slots) {
        sample /= float(link.amplitude());
    }
    const std::vector<Sample> samples = interpolated(std::move(slots), d_antennas, problem.factor);
    for (std::size_t at = 0, time = 0; at < samples.size(); at += d_antennas, ++time) {
        if (!problem.is_given[time]) {
            std::copy_n(&samples[at], d_antennas, problem.samples + at);
        }
    }
}

void BurstSolver::solve(const LinkSettings& settings,
                        const Request& request,
                        const std::function<void()>& poll)
{
    const BurstProblem& asked = request.problem;
    LinkSettings checked = settings.checked(d_antennas, d_users);
    checked.scramble_idle = true;
    Link link(checked, d_antennas);
    const Eigen::Index times = Eigen::Index(asked.length) * asked.factor;
    auto samples = Eigen::ArrayXXcf::Map(asked.samples, d_antennas, times);
    const Eigen::Array<bool, 1, Eigen::Dynamic> is_given = samples.row(0) != Sample(0);

    // The descent works with samples of unit modulus and taps of unit norm.
    Eigen::ArrayXXcd taps = Eigen::ArrayXXcd::Map(
        asked.taps, Eigen::Index(asked.span) * asked.factor * d_antennas, d_users);
    std::vector<Sample> symbols(std::size_t(asked.length) * d_users);
    BurstProblem problem = asked;
    std::vector<double> scales;
    std::vector<int> served;
    int symbol_count = 0;
    for (int u = 0; u < d_users; ++u) {
        const Link::User& user = link.users()[u];
        const double norm = std::sqrt(taps.col(u).abs2().sum());
        taps.col(u) *= 1 / std::max(norm, 1e-300);
        scales.push_back(std::max(norm * link.amplitude(), 1e-200));
        const double rounding = (request.guard + 1e-5) * std::sqrt(asked.factor);
        const double tip = (user.threshold / scales[u] + rounding) / user.sector.sine;
        // Nothing gives a user more than all taps in phase, and trying would only cost the others.
        const bool is_reachable = tip < taps.col(u).abs2().sqrt().sum();
        problem.tips.push_back(is_reachable ? tip : 0);
        problem.regions.push_back(user.region);
        const int before = symbol_count;
        for (std::size_t at = u; is_reachable && at < symbols.size(); at += d_users) {
            if (const Complex symbol = asked.symbols[at]; !is_idle(asked.symbols[at])) {
                symbols[at] = Sample(symbol / std::sqrt(std::norm(symbol)));
                ++symbol_count;
            }
        }
        if (symbol_count > before) {
            served.push_back(u);
        }
    }
    std::vector<Sample> received(symbols.size());
    problem.received = received.data();
    problem.taps = taps.data();
    problem.symbols = symbols.data();
    problem.is_given = is_given.data();
    problem.stiffness = stiffness_of(problem, served, d_antennas);
    problem.effort = d_settings.solver.effort * request.effort_share;
    problem.tolerated_misses = int(request.tolerated_share * symbol_count);

    start(link, asked.taps, problem, poll);
    const auto share_out = [&](int count, const ThreadPool::Job& job) {
        poll();
        d_starts.pool().run(count, job);
    };
    backend_named(d_settings.backend)
        .solve_burst(d_starts.bank(), problem, d_settings.thread_count(), share_out);
    d_starts.pool().rest();

    samples *= float(link.amplitude() * headroom);
    for (std::size_t at = 0; at < symbols.size(); ++at) {
        const int u = int(at % d_users);
        request.received[at] = Complex(received[at]) * scales[u];
        request.missed[at] =
            link.margin(u, request.received[at], asked.symbols[at]) < link.users()[u].threshold;
    }
}

BurstSolver::Rehearsed BurstSolver::rehearse(const LinkSettings& settings, Request request)
{
    const BurstProblem& problem = request.problem;
    const std::vector<int> orders = one_or_each("psk_order", settings.psk_order, d_users);
    const auto taps = Eigen::ArrayXXcd::Map(
        problem.taps, Eigen::Index(problem.span) * problem.factor * d_antennas, d_users);
    Eigen::ArrayXXcf symbols = Eigen::ArrayXXcf::Zero(d_users, problem.length);
    for (int u = 0; u < d_users; ++u) {
        const float size = (taps.col(u) != Complex(0)).any() ? 1 : 0;
        for (Sample& symbol : symbols.row(u)) {
            const int index = int(d_random() >> 8) % orders[u];
            symbol = std::polar(size, float(pi * (2 * index + 1) / orders[u]));
        }
    }
    Eigen::Array<bool, Eigen::Dynamic, 1> missed(symbols.size());
    request.problem.symbols = symbols.data();
    request.missed = missed.data();
    solve(settings, request, [] {});
    for (Eigen::Index at = 0; at < symbols.size(); ++at) {
        request.received[at] *= std::conj(Complex(symbols(at)));
    }

    // A frame takes the same sample of consecutive symbols.
    std::vector<Complex> frames;
    for (int part = 0; part < problem.factor; ++part) {
        for (std::ptrdiff_t k = 0; k < problem.length; ++k) {
            const Sample* slot = problem.samples + (k * problem.factor + part) * d_antennas;
            frames.insert(frames.end(), slot, slot + d_antennas);
        }
    }
    const auto served = std::max<Eigen::Index>((symbols != Sample(0)).count(), 1);
    return { loss_db(d_starts.bank(), std::move(frames)), double(missed.count()) / double(served) };
}

} // namespace gr::snc::core
