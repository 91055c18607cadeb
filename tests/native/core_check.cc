// Every back end against plain double-precision formulas. It needs no GNU Radio and no Python,
// so it also runs cross-compiled and under the sanitizers.

#include "core/engine/precode.h"
#include "core/modem/viterbi.h"
#include "core/radar/bank_design.h"
#include "core/radar/frame_cost.h"
#include "core/radar/make_cost.h"
#include "core/solvers/common_phase.h"
#include "core/solvers/refined/sqp.h"
#include <bitset>
#include <cstdio>
#include <numeric>
#include <random>

using namespace gr::snc::core;

namespace {

int passed = 0;
int failed = 0;
std::mt19937 random_bits(1);

void check(bool holds, const std::string& what)
{
    ++(holds ? passed : failed);
    if (!holds) {
        std::printf("FAILED: %s\n", what.c_str());
    }
}

Complex gaussian()
{
    std::normal_distribution<double> normal;
    const double real = normal(random_bits);
    return { real, normal(random_bits) };
}

double margin(Complex z, int order)
{
    return z.real() * std::sin(pi / order) - std::abs(z.imag()) * std::cos(pi / order);
}

bool has_fused_multiply_add([[maybe_unused]] const std::string& backend)
{
#if defined(FP_FAST_FMAF)
    return true;
#else
    return backend.rfind("avx", 0) == 0;
#endif
}

void check_quantize(const Backend& backend)
{
    constexpr int steps = 1 << 20;
    double worst = 0;
    for (int count = 1; count <= 140; ++count) { // every tail length, and past one chunk
        std::vector<Sample> symbols(count);
        std::vector<std::int32_t> phases(count);
        for (int i = 0; i < count; ++i) {
            symbols[i] = Sample(gaussian() * std::pow(10.0, i % 61 - 30));
        }
        backend.quantize(symbols.data(), 1, count, steps, phases.data());
        for (int i = 0; i < count; ++i) {
            worst =
                std::max(worst, std::abs(std::arg(Complex(symbols[i]) *
                                                  std::polar(1.0, -2 * pi * phases[i] / steps))));
        }
    }
    check(worst < pi / steps + 1e-6, std::string(backend.name) + " quantizes phases");
    const std::vector<Sample> odd{ 0, { NAN, 1 }, { 1, INFINITY }, { 1, -1e-20F } };
    std::vector<std::int32_t> phases(odd.size());
    backend.quantize(odd.data(), 1, int(odd.size()), steps, phases.data());
    check(phases == std::vector<std::int32_t>{ idle_symbol, invalid_symbol, invalid_symbol, 0 },
          std::string(backend.name) + " marks idle and invalid symbols");
}

using Doubles = Lanes<double, ScalarArch>;

//! The optimum has no negative multiplier or slope, and no multiplier where there is a slope.
void check_dual_qp()
{
    constexpr int length = 8;
    for (int count = 1; count <= 6; ++count) {
        std::vector<Doubles> rows(count * length);
        std::vector<Doubles> offsets(count);
        std::vector<Doubles> multipliers(count, Doubles(0));
        for (auto* values : { &rows, &offsets }) {
            std::generate(values->begin(), values->end(), [] { return gaussian().real(); });
        }
        DualQp<Doubles> qp;
        for (int round = 0; round < 50; ++round) { // until the proximal term has faded
            auto scratch = offsets;
            qp.set_rows(rows.data(), count, length, 0, 0);
            qp.solve(scratch.data(), multipliers.data(), 8, Doubles(1) > Doubles(0));
        }
        for (int i = 0; i < count; ++i) {
            double slope = offsets[i][0];
            for (int k = 0; k < count * length; ++k) {
                slope += rows[i * length + k % length][0] * rows[k][0] * multipliers[k / length][0];
            }
            check(std::abs(std::min(slope, multipliers[i][0])) < 1e-6,
                  "the QP meets its conditions");
        }
    }
}

//! The steps end where the users are served, and no served neighbour costs less.
void check_sqp()
{
    constexpr int antennas = 6;
    Scene scene;
    scene.num_antennas = antennas;
    scene.targets_deg = { -30, 20 };
    const BankPtr bank = design_bank(scene, { 4, 0 });
    std::vector<Complex> channel(2 * antennas);
    std::generate(channel.begin(), channel.end(), gaussian);
    LinkSettings settings;
    settings.noise_power = { 0.2 };
    settings.amplitude = 1; // The SQP's waveforms have unit modulus.
    Link link(settings.checked(antennas, 2), antennas);
    link.set_channel(channel.data());
    const std::vector<Complex> symbols{ 1, { 0, 1 } };
    Constraints<Doubles> constraints(antennas);
    constraints.load({ &link, symbols.data() });
    const auto radar = make_cost<Doubles>(bank->model());
    Sqp<Doubles> sqp(bank->model(), 1, bank->costs()[0]);
    sqp.reset(constraints);
    for (int lane = 0; lane < lane_count; ++lane) {
        sqp.load(lane, bank->column(0, 0), bank->curvature(0, 0).data());
    }
    for (int step = 0; step < 200; ++step) {
        constraints.receive(sqp.waveforms());
        sqp.measure(*radar, constraints);
        sqp.advance(Doubles(1) > Doubles(0));
    }
    std::vector<Complex> best(antennas);
    get_lane(sqp.waveforms(), 0, best.data(), antennas);
    const auto slack_of = [&](const std::vector<Complex>& x) {
        double least = INFINITY;
        for (int u = 0; u < 2; ++u) {
            const Complex y = std::inner_product(x.begin(), x.end(), link.row(u), Complex());
            least = std::min(least, margin(y / symbols[u], 4) / link.users()[u].threshold - 1);
        }
        return least;
    };
    check(slack_of(best) > -1e-3, "the SQP serves the users");
    FrameCost cost(bank->model());
    double gain = -INFINITY;
    for (int tries = 0; tries < 2000; ++tries) {
        auto near = best;
        for (Complex& x : near) {
            x *= std::polar(1.0, 0.02 * gaussian().real());
        }
        if (slack_of(near) >= slack_of(best)) {
            gain = std::max(gain, 1 - cost(near.data()) / cost(best.data()));
        }
    }
    check(std::isfinite(gain) && gain < 1e-4, "the SQP ends at a local optimum");
}

void check_common_phase()
{
    using V = Lanes<double, ScalarArch>;
    double shortfall = 0;
    for (int trial = 0; trial < 300; ++trial) {
        const int order = 2 + trial % 7;
        const int users = 1 + trial % 11;
        // Only the first antenna is heard, so the common phase is all that there is to choose.
        LinkSettings settings{ { order }, 1, {}, { 1 } };
        std::vector<Complex> channel(users * users + users);
        const int antennas = users + 1;
        for (int u = 0; u < users; ++u) {
            channel[u * antennas] = gaussian();
            settings.snr_db.push_back(20 * std::log10(std::abs(channel[u * antennas])) -
                                      10 * std::abs(gaussian()));
        }
        Link link(settings.checked(antennas, users), antennas);
        link.set_channel(channel.data());
        const std::vector<Complex> symbols(users, 1);
        Constraints<V> constraints(antennas);
        constraints.load({ &link, symbols.data() }, true);
        const std::vector<Phasor<V>> x(antennas, { V(1), V(0) });
        constraints.receive(x.data());
        const auto slack = [&](Complex turn) {
            double least = INFINITY;
            for (int u = 0; u < users; ++u) {
                const Complex gain(constraints.gain(u, 0).re[0], constraints.gain(u, 0).im[0]);
                least = std::min(least, margin(gain * turn, order) - constraints.threshold(u)[0]);
            }
            return least;
        };
        const auto each = CommonPhase<V>::best(constraints, V(0) < V(1)).turn;
        const auto shared = CommonPhase<V>::best_for_one(constraints).turn;
        const double found =
            std::min(slack({ each.re[0], each.im[0] }), slack({ shared.re[0], shared.im[0] }));
        for (int step = 0; step < 2000; ++step) {
            shortfall = std::max(shortfall, slack(std::polar(1.0, pi * step / 1000)) - found);
        }
    }
    check(shortfall < 1e-9, "no phase of a fine grid beats the exact common phase");
}

//! The same waveforms, as if for a user's own cost that rises evenly around each of them.
BankPtr with_stand_in(const Bank& bank)
{
    Scene scene = bank.scene();
    scene.metric = "custom";
    const std::size_t count = scene.num_antennas;
    StandIn stand_in{ bank.costs(), 0, std::vector<double>(bank.waveforms().size() * count) };
    for (std::size_t i = 0; i < stand_in.curvatures.size(); ++i) {
        const double diagonal = i / count % count == i % count ? 1 : 0;
        stand_in.curvatures[i] = bank.costs()[0] * (diagonal - 1 / double(count));
    }
    return std::make_shared<const Bank>(scene, bank.waveforms(), stand_in);
}

void check_solvers(const Scene& scene, int users, int order, bool own_cost = false)
{
    constexpr int slots = 25;
    const int antennas = scene.num_antennas;
    const BankPtr designed = design_bank(scene, { 12, 0, 20 });
    const BankPtr bank = own_cost ? with_stand_in(*designed) : designed;
    std::vector<Complex> channel(slots * users * antennas);
    std::vector<Sample> symbols(slots * users);
    std::generate(channel.begin(), channel.end(), gaussian);
    std::generate(symbols.begin(), symbols.end(), [&] {
        return Sample(std::polar(1.0, 2 * pi * double(random_bits() % order) / order));
    });
    const LinkSettings link{ { order }, 0.5, { 0 }, { 0.05 } };
    for (const Algorithm algorithm :
         { Algorithm::snc, Algorithm::asnc, Algorithm::refined, Algorithm::fast }) {
        std::array<std::vector<Sample>, 2> firsts;
        for (const Backend* backend : available_backends()) {
            std::vector<Sample> samples(slots * antennas);
            std::vector<double> margins(slots * users);
            std::vector<std::uint8_t> feasible(slots);
            precode(bank, link, { { algorithm }, 2, 1, backend->name },
                    { slots, users, channel.data(), true, symbols.data(), samples.data(),
                      margins.data(), feasible.data() });
            double least = INFINITY;
            for (int row = 0; row < slots * users; ++row) {
                Complex y = 0;
                for (int n = 0; n < antennas; ++n) {
                    y += channel[row * antennas + n] * Complex(samples[row / users * antennas + n]);
                }
                least = std::min(least, margin(y * std::conj(Complex(symbols[row])), order));
            }
            const auto on_circle = [](Sample x) {
                return std::abs(Complex(x)) <= 0.5 && std::abs(Complex(x)) > 0.4999995;
            };
            const std::string name = scene.metric + " " + name_of(algorithm) + " " + backend->name;
            check(least >= std::sin(pi / order) * std::sqrt(0.05), name + " meets the margins");
            check(std::all_of(samples.begin(), samples.end(), on_circle),
                  name + " keeps the modulus");
            // Only the fast solver uses a fused multiply-add, where a back end has one.
            const bool is_fused =
                algorithm == Algorithm::fast && has_fused_multiply_add(backend->name);
            std::vector<Sample>& first = firsts[is_fused ? 1 : 0];
            if (first.empty()) {
                first = samples;
            } else {
                check(samples == first, name + " equals the first back end of its kind");
            }
        }
    }
}

//! Every length of the last word of decisions, at the smallest and the largest levels.
void check_viterbi()
{
    for (std::size_t length = 0; length < 1000; length += 37) {
        std::vector<std::uint8_t> bits(length);
        std::generate(bits.begin(), bits.end(), [] { return random_bits() % 2; });
        for (const int size : { 1, int(surest_level) }) {
            std::vector<SoftBit> levels;
            unsigned recent = 0;
            for (std::size_t i = 0; i < length + code_memory; ++i) {
                recent = 2 * recent + (i < length ? bits[i] : 0);
                for (const int taps : code_polynomials) {
                    const bool is_one = std::bitset<7>(recent & taps).count() % 2 == 1;
                    const bool is_wrong = levels.size() % 23 == 5;
                    levels.push_back(SoftBit(is_one != is_wrong ? size : -size));
                }
            }
            check(viterbi_decode(levels) == bits, "the decoder corrects scattered errors");
        }
    }
}

} // namespace

int main() // NOLINT(bugprone-exception-escape): an exception is a failure too
{
    for (const Backend* backend : available_backends()) {
        std::printf("back end %s\n", backend->name);
        random_bits.seed(1); // No problem may depend on how many back ends the host has.
        check_quantize(*backend);
    }
    check_common_phase();
    check_dual_qp();
    for (int channel = 0; channel < 20; ++channel) {
        check_sqp();
    }
    check_viterbi();
    Scene scene;
    scene.num_antennas = 9;
    scene.targets_deg = { -30, 5, 40 };
    check_solvers(scene, 3, 4);
    scene.positions = { 0, 0.5, 1.1, 1.5, 2.2, 2.6, 3, 3.7, 4.1 };
    check_solvers(scene, 2, 8);
    scene.metric = "sinr";
    scene.clutter_deg = { 20 };
    check_solvers(scene, 4, 2);
    scene.frame_length = 3;
    check_solvers(scene, 2, 4);
    scene.metric = "crlb";
    check_solvers(scene, 3, 3);
    check_solvers(scene, 2, 4, true);
    scene.null_deg = { -55, 65 };
    check_solvers(scene, 2, 4);
    scene.metric = "sinr";
    scene.frame_length = 1;
    check_solvers(scene, 3, 4, true);
    std::printf("%d passed, %d failed\n", passed, failed);
    return failed > 0 ? 1 : 0;
}
