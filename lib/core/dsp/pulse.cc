#include "pulse.h"

#include <algorithm>
#include <cmath>

namespace gr::snc::core {

double root_raised_cosine(double time, double rolloff)
{
    return std::abs(time) > rrc_half_span ? 0 : endless_root_raised_cosine(time, rolloff);
}

double endless_root_raised_cosine(double time, double rolloff)
{
    const double edge = 4 * rolloff * time;
    if (std::abs(time) < 1e-7 || std::abs(std::abs(edge) - 1) < 1e-7) { // both are 0/0
        return (endless_root_raised_cosine(time - 1e-5, rolloff) +
                endless_root_raised_cosine(time + 1e-5, rolloff)) /
               2;
    }
    return (std::sin(pi * time * (1 - rolloff)) + edge * std::cos(pi * time * (1 + rolloff))) /
           (pi * time * (1 - edge * edge));
}

Pulse::Shape Pulse::shape_named(const std::string& name)
{
    if (name == "constant_envelope") {
        return Shape::constant_envelope;
    }
    if (name != "rrc" && name != "compact") {
        refuse("pulse must be 'constant_envelope', 'rrc' or 'compact', not '", name, "'");
    }
    return name == "rrc" ? Shape::rrc : Shape::compact;
}

Pulse::Pulse(
    const std::string& shape, int factor, double rolloff, double amplitude, Quantize quantize)
    : d_shape(shape_named(shape)),
      d_factor(factor),
      d_rolloff(rolloff),
      d_ceiling(amplitude * (1 - 2e-7)),
      d_quantize(quantize)
{
    require_range("samples_per_symbol", factor, 2, 64);
    require_range("rolloff", rolloff, 0.1, 1);
    require_amplitude(amplitude);
    // Back off by the most that any symbols can add up to, at any timing.
    for (int step = 0; d_shape == Shape::rrc && step <= 512; ++step) {
        double peak = 0;
        for (int k = -rrc_half_span; k <= rrc_half_span; ++k) {
            peak += std::abs(root_raised_cosine(k + step / 1024.0, rolloff));
        }
        d_gain = std::min(d_gain, 0.999 / peak);
    }
}

void Pulse::correct(double phase, double chain_delay)
{
    d_turn = std::polar(1.0, -phase);
    d_chain_delay = chain_delay;
}

void Pulse::shape(const Sample* symbols, int count, Sample* samples)
{
    if (count == 0) {
        return;
    }
    d_last = symbols[count - 1];
    const bool starting = d_symbols.empty();
    d_symbols.resize(history() + count);
    std::transform(symbols, symbols + count, d_symbols.begin() + history(), [this](Sample symbol) {
        const double power = std::norm(Complex(symbol));
        if (!std::isfinite(power)) {
            return Sample();
        }
        const double excess = power > d_ceiling * d_ceiling ? d_ceiling / std::sqrt(power) : 1;
        return Sample(Complex(symbol) * d_turn * excess);
    });
    if (starting && d_shape != Shape::rrc) {
        std::fill_n(d_symbols.begin(), history(), d_symbols[history()]);
    }
    if (d_shape == Shape::rrc) {
        filter(count, samples);
    } else if (d_shape == Shape::compact) {
        delay_samples(count, samples);
    } else {
        glide(count, samples);
    }
    d_symbols.erase(d_symbols.begin(), d_symbols.begin() + count);
}

void Pulse::shape_tail(int count, Sample* samples)
{
    const std::vector<Sample> rest(count, d_shape == Shape::rrc ? Sample() : d_last);
    shape(rest.data(), count, samples);
}

//! Moves the phase the short way round from symbol to symbol, coming to rest at each.
void Pulse::glide(int count, Sample* samples)
{
    const PhaseGrid& grid = PhaseGrid::usual();
    const std::int32_t mask = grid.steps() - 1;
    const std::int32_t half = grid.steps() / 2;
    d_phases.resize(d_symbols.size());
    d_between.resize(count);
    d_moduli.resize(d_symbols.size());
    d_quantize(d_symbols.data(), 1, int(d_symbols.size()), grid.steps(), d_phases.data());
    std::transform(d_symbols.begin(), d_symbols.end(), d_moduli.begin(), [this](Sample symbol) {
        return std::min(std::sqrt(std::norm(Complex(symbol))), d_ceiling);
    });
    for (int part = 0; part < d_factor; ++part) {
        const double time = history() - delay() + double(part) / d_factor + d_chain_delay;
        const int from = int(time);
        const double progress = (1 - std::cos(pi * (time - from))) / 2;
        const int nearest = progress < 0.5 ? from : from + 1;
        // There are two loops, so that the first vectorises and the second only looks up.
        const std::int32_t* __restrict phases = &d_phases[from];
        std::int32_t* __restrict between = d_between.data();
        for (int k = 0; k < count; ++k) {
            const std::int32_t swing = ((phases[k + 1] - phases[k] + half) & mask) - half;
            between[k] = (phases[k] + std::int32_t(progress * swing)) & mask;
        }
        const double* __restrict moduli = &d_moduli[nearest];
        Sample* __restrict out = samples + part;
        for (int k = 0, factor = d_factor; k < count; ++k) {
            out[k * factor] = Sample(grid.phasor(between[k]) * moduli[k]);
        }
    }
}

//! Reads between the samples on Lagrange's cubic, and gives each the modulus of the nearest.
void Pulse::delay_samples(int count, Sample* samples) const
{
    const double time = (delay() + d_chain_delay) * d_factor;
    const int from = int(time);
    const double t = time - from;
    const std::array<double, 4> weights{ -t * (t - 1) * (t - 2) / 6,
                                         (t + 1) * (t - 1) * (t - 2) / 2,
                                         -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6 };
    for (int k = 0; k < count; ++k) {
        const Sample* around = &d_symbols[k + from - 1];
        Complex sum = 0;
        for (int i = 0; i < 4; ++i) {
            sum += Complex(around[i]) * weights[i];
        }
        const Complex nearest = around[t < 0.5 ? 1 : 2];
        const double power = std::min(std::norm(nearest), d_ceiling * d_ceiling);
        samples[k] = Sample(sum * std::sqrt(power / (std::norm(sum) + 1e-300)));
    }
}

void Pulse::filter(int count, Sample* samples)
{
    for (int part = 0; part < d_factor; ++part) {
        d_sums.assign(count, 0);
        for (int back = 0; back <= history(); ++back) {
            const double time = back - delay() + double(part) / d_factor + d_chain_delay;
            const auto tap = float(d_gain * root_raised_cosine(time, d_rolloff));
            const auto* __restrict parts =
                reinterpret_cast<const float*>(&d_symbols[history() - back]);
            auto* __restrict sums = reinterpret_cast<float*>(d_sums.data());
            for (int i = 0; i < 2 * count; ++i) {
                sums[i] += parts[i] * tap;
            }
        }
        for (int k = 0; k < count; ++k) {
            samples[k * d_factor + part] = d_sums[k];
        }
    }
}

} // namespace gr::snc::core
