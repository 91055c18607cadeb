#pragma once

// The pulses interpolate each antenna's symbols to the radio's rate.

#include "phase_grid.h"

namespace gr::snc::core {

constexpr int rrc_half_span = 6; // symbols

//! Returns the unit-energy root-raised-cosine pulse at `time` symbols from its peak.
double endless_root_raised_cosine(double time, double rolloff);

//! Returns the same pulse, cut to the span that the link's filters have.
double root_raised_cosine(double time, double rolloff);

//! Returns how many symbols a pulse with this delay may outlast its own, however it is corrected.
constexpr int tail_symbols(int delay) { return 2 * delay - 1; }

/*! Interpolates one antenna's symbols, causally: symbol k is at sample (k + delay()) * factor.
 *
 * The shape "compact" is made by the whole-burst solver. Its input is already at the sample rate,
 * and is only delayed and corrected.
 */
class Pulse
{
public:
    Pulse(
        const std::string& shape, int factor, double rolloff, double amplitude, Quantize quantize);

    int delay() const { return d_shape == Shape::rrc ? rrc_half_span + 1 : 2; }
    double gain() const { return d_gain; }
    int outputs_per_input() const { return d_shape == Shape::compact ? 1 : d_factor; }

    //! Undoes a chain's phase in radians and its delay in symbols, at most 1 either way.
    void correct(double phase, double chain_delay);

    //! Forgets the symbols so far, as at the start of a burst.
    void restart() { d_symbols.clear(); }

    void shape(const Sample* symbols, int count, Sample* samples);

    //! Returns how many more inputs it takes to put out the last one whole.
    int tail() const { return tail_symbols(delay()) * d_factor / outputs_per_input(); }

    //! Shapes so many of those. The root raised cosine dies away, and the others hold still.
    void shape_tail(int count, Sample* samples);

private:
    enum class Shape { constant_envelope, rrc, compact };

    static Shape shape_named(const std::string& name);
    int history() const { return 2 * delay() * d_factor / outputs_per_input(); }
    void glide(int count, Sample* samples);
    void filter(int count, Sample* samples);
    void delay_samples(int count, Sample* samples) const;

    Shape d_shape;
    int d_factor;
    double d_rolloff;
    double d_ceiling;
    double d_gain = 1;
    double d_chain_delay = 0;
    Complex d_turn = 1;
    Sample d_last;
    Quantize d_quantize;
    std::vector<Sample> d_symbols; // history, then the new ones
    std::vector<std::int32_t> d_phases;
    std::vector<std::int32_t> d_between;
    std::vector<double> d_moduli;
    std::vector<Sample> d_sums;
};

} // namespace gr::snc::core
