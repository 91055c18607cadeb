#pragma once

#include "../simd/phasor.h"
#include "radar_model.h"

namespace gr::snc::core {

//! Gives the radar cost as a function of one slot's waveform, the rest of the frame held still.
template <class V>
class SlotCost
{
public:
    virtual ~SlotCost() = default;

    //! Writes the pieces' values and, unless null, their gradients by phase as (pieces, N).
    virtual void evaluate(const Phasor<V>* x, V* values, V* gradients) = 0;

    //! Forgets the frame's other slots.
    virtual void clear_frame() {}

    //! Adds a slot to those held still, or with weight -1 takes it out again.
    virtual void hold(const Phasor<V>* /*x*/, ScalarOf<V> /*weight*/) {}

    //! Writes the gradients by a slot's phases, in the frame last evaluated with gradients.
    virtual void gradients_of(const Phasor<V>* /*x*/, V* /*gradients*/) {}

    //! Evaluates a whole (slots, N) frame. Any gradients are those of its first slot.
    SNC_INLINE void
    evaluate_frame(const Phasor<V>* frame, int slots, int antennas, V* values, V* gradients)
    {
        if (slots > 1) {
            clear_frame();
        }
        for (int slot = 1; slot < slots; ++slot) {
            hold(frame + slot * antennas, 1);
        }
        evaluate(frame, values, gradients);
    }
};

template <class V>
SNC_INLINE Phasor<V> field(const std::complex<ScalarOf<V>>* probe, const Phasor<V>* x, int antennas)
{
    auto sum = Phasor<V>::zero();
    for (int n = 0; n < antennas; ++n) {
        sum += Phasor<V>::of(probe[n]) * x[n];
    }
    return sum;
}

//! Returns gradient by phase, from each field's `pull`: d(cost) = sum of Re(pull * d(field)).
template <class V>
void pull_back(const std::vector<std::complex<ScalarOf<V>>>& probes,
               const std::vector<Phasor<V>>& pull,
               const Phasor<V>* x,
               int antennas,
               V* gradient)
{
    for (int n = 0; n < antennas; ++n) {
        auto sum = Phasor<V>::zero();
        for (std::size_t i = 0; i < pull.size(); ++i) {
            sum += Phasor<V>::of(probes[i * antennas + n]) * pull[i];
        }
        gradient[n] = -imag_product(sum, x[n]);
    }
}

} // namespace gr::snc::core
