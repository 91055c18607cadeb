#pragma once

// An augmented Lagrangian holds a bank's entries to the nulls while they are designed:
//
//     weight / 2 * sum over slots and nulls of distance(field + shift, the null's disc)^2.

#include "radar_model.h"

namespace gr::snc::core {

class NullPenalty
{
public:
    explicit NullPenalty(const RadarModel& model)
        : d_model(model),
          d_weight(30.0 * model.antennas / model.slots),
          d_shifts(model.slots * model.nulls.size())
    {
    }

    //! Returns the penalty on a frame, and adds its gradient by phase.
    double add(const Complex* frame, double* gradient) const
    {
        double sum = 0;
        for_each_overshoot(
            frame, [&](int first, const Null& null, std::size_t /*index*/, Complex over) {
                sum += std::norm(over);
                for (int n = 0; n < d_model.antennas; ++n) {
                    gradient[first + n] -=
                        d_weight * (std::conj(over) * null.probe[n] * frame[first + n]).imag();
                }
            });
        return d_weight / 2 * sum;
    }

    //! Call it after a descent to `frame`. It returns false if there is no more to do.
    bool tighten(const Complex* frame)
    {
        constexpr double growth = 2;
        if (is_met(frame, true)) {
            return false;
        }
        for_each_overshoot(frame, [&](int /*first*/, const Null& /*null*/, std::size_t index,
                                      Complex over) { d_shifts[index] = over / growth; });
        d_weight *= growth;
        return true;
    }

    //! Says whether the nulls hold: `exactly`, or else nearly enough for more rounds to get there.
    bool is_met(const Complex* frame, bool exactly) const
    {
        for (int slot = 0; slot < d_model.slots; ++slot) {
            for (const Null& null : d_model.nulls) {
                if (std::abs(null.field(frame + slot * d_model.antennas)) >
                    null.radius + (exactly ? 0 : 0.01)) {
                    return false;
                }
            }
        }
        return true;
    }

private:
    template <class Visit>
    void for_each_overshoot(const Complex* frame, Visit visit) const
    {
        constexpr double aim = 0.995; // of the radius, as the method comes from outside
        std::size_t index = 0;
        for (int first = 0; first < d_model.slots * d_model.antennas; first += d_model.antennas) {
            for (const Null& null : d_model.nulls) {
                const Complex shifted = null.field(frame + first) + d_shifts[index];
                const double size = std::abs(shifted);
                visit(first, null, index++,
                      size > aim * null.radius ? shifted * (1 - aim * null.radius / size) : 0);
            }
        }
    }

    const RadarModel& d_model;
    double d_weight;
    std::vector<Complex> d_shifts; // (slots, nulls): the multipliers over the weight
};

} // namespace gr::snc::core
