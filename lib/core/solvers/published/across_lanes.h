#pragma once

#include "../constraints.h"

namespace gr::snc::core {

//! Holds a single waveform with an antenna in each lane, so that its steps leave no lane idle.
template <class V>
class AcrossLanes
{
    using P = Phasor<V>;
    using T = ScalarOf<V>;

public:
    struct Pull {
        int user;
        P direction; // in which to move what the user receives, and by how much
    };

    //! Takes a waveform that is alike in all lanes. The constraints receive it, here and in turn().
    void load(Constraints<V>& constraints, const P* x)
    {
        const int antennas = constraints.antennas();
        d_groups = (antennas + V::width - 1) / V::width;
        d_x.resize(d_groups, P::zero());
        d_rows.resize(d_groups * constraints.users(), P::zero());
        for (int n = 0; n < antennas; ++n) {
            const std::complex<T> sample(x[n].re[0], x[n].im[0]);
            set_lane(&d_x[n / V::width], n % V::width, &sample, 1);
            for (int u = 0; u < constraints.users(); ++u) {
                set_lane(&d_rows[u * d_groups + n / V::width], n % V::width, constraints.row(u) + n,
                         1);
            }
        }
        receive(constraints);
    }

    void turn(Constraints<V>& constraints, const std::array<Pull, 2>& pulls)
    {
        for (int g = 0; g < d_groups; ++g) {
            const P pulled = pulls[0].direction * d_rows[pulls[0].user * d_groups + g] +
                             pulls[1].direction * d_rows[pulls[1].user * d_groups + g];
            d_x[g] = turned(d_x[g], -imag_product(pulled, d_x[g]));
        }
        receive(constraints);
    }

    P antenna(int n) const
    {
        return { d_x[n / V::width].re[n % V::width], d_x[n / V::width].im[n % V::width] };
    }

private:
    static SNC_INLINE V total(const V& parts)
    {
        T sum = parts[0] + parts[1];
        for (int lane = 2; lane < V::width; lane += 2) {
            sum += parts[lane] + parts[lane + 1];
        }
        return sum;
    }

    SNC_INLINE void receive(Constraints<V>& constraints) const
    {
        for (int u = 0; u < constraints.users(); ++u) {
            P sum = d_rows[u * d_groups] * d_x[0];
            for (int g = 1; g < d_groups; ++g) {
                sum += d_rows[u * d_groups + g] * d_x[g];
            }
            constraints.set_received(u, { total(sum.re), total(sum.im) });
        }
    }

    int d_groups = 0;
    std::vector<P> d_x;
    std::vector<P> d_rows; // (users, groups), with zeros beyond the last antenna
};

} // namespace gr::snc::core
