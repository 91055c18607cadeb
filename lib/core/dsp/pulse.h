#pragma once

#include "phase_grid.h"

namespace gr::snc::core {

constexpr int rrc_half_span = 6; // symbols

//! The unit-energy root-raised-cosine pulse at `time` symbols from its peak, cut to its span.
double root_raised_cosine(double time, double rolloff);

//! Interpolates one antenna's symbols, causally: symbol k is at sample (k + delay()) * factor.
class Pulse
{
public:
    Pulse(
        const std::string& shape, int factor, double rolloff, double amplitude, Quantize quantize);

    int delay() const { return d_rrc ? rrc_half_span + 1 : 2; }
    double gain() const { return d_gain; }
    int factor() const { return d_factor; }

    //! Undoes a chain's phase in radians and its delay in symbols, at most 1 either way.
    void correct(double phase, double chain_delay);

    //! Forgets the symbols so far, as at the start of a burst.
    void restart() { d_symbols.clear(); }

    void shape(const Sample* symbols, int count, Sample* samples);

private:
    int history() const { return 2 * delay(); }
    void glide(int count, Sample* samples);
    void filter(int count, Sample* samples);

    bool d_rrc;
    int d_factor;
    double d_rolloff;
    double d_ceiling;
    double d_gain = 1;
    double d_chain_delay = 0;
    Complex d_turn = 1;
    Quantize d_quantize;
    std::vector<Sample> d_symbols; // history, then the new ones
    std::vector<std::int32_t> d_phases;
    std::vector<std::int32_t> d_between;
    std::vector<double> d_moduli;
    std::vector<Sample> d_sums;
};

} // namespace gr::snc::core
