#pragma once

// Beampattern MSE: the mean over angles of (power - beta * desired)^2, at the best beta.

#include "../simd/cholesky.h"
#include "slot_cost.h"

namespace gr::snc::core {

//! Keeps a perfect match positive, so that costs can be divided and put in dB.
constexpr double least_mse = 1e-12;

//! For any array, over the angle grid.
template <class V>
class GridBeampattern final : public SlotCost<V>
{
    using T = ScalarOf<V>;

public:
    explicit GridBeampattern(const RadarModel& model)
        : d_antennas(model.antennas),
          d_probes(model.probes.begin(), model.probes.end()),
          d_desired(model.desired.begin(), model.desired.end()),
          d_fields(model.probe_count)
    {
    }

    void evaluate(const Phasor<V>* x, V* values, V* gradients) override
    {
        const int angles = int(d_fields.size());
        V beta(0);
        for (int i = 0; i < angles; ++i) {
            d_fields[i] = field(&d_probes[i * d_antennas], x, d_antennas);
            beta += norm(d_fields[i]) * V(d_desired[i]);
        }
        V sum(0);
        for (int i = 0; i < angles; ++i) {
            const V error = norm(d_fields[i]) - beta * V(d_desired[i]);
            sum += error * error;
            d_fields[i] = conj(d_fields[i]) * (error * V(T(4) / T(angles)));
        }
        values[0] = max(sum / V(T(angles)), V(T(least_mse)));
        if (gradients) {
            pull_back(d_probes, d_fields, x, d_antennas, gradients);
        }
    }

private:
    int d_antennas;
    std::vector<std::complex<T>> d_probes;
    std::vector<T> d_desired;
    std::vector<Phasor<V>> d_fields;
};

//! The same cost for a uniform line, from the N - 1 autocorrelation lags.
template <class V>
class LagBeampattern final : public SlotCost<V>
{
    using T = ScalarOf<V>;

public:
    explicit LagBeampattern(const RadarModel& model)
        : d_antennas(model.antennas),
          d_gains(model.gains.begin(), model.gains.end()),
          d_form(model.lag_form.begin(), model.lag_form.end()),
          d_scaled(d_antennas),
          d_products(triangle(d_antennas)),
          d_lags(2 * d_antennas - 1, V(1)),
          d_pull(2 * d_antennas - 1)
    {
    }

    void evaluate(const Phasor<V>* x, V* values, V* gradients) override
    {
        if (!d_gains.empty()) {
            for (int n = 0; n < d_antennas; ++n) {
                d_scaled[n] = x[n] * V(d_gains[n]);
            }
            x = d_scaled.data();
        }
        autocorrelate(x);
        apply_form();
        values[0] = max(dot(d_lags.data(), d_pull.data(), int(d_lags.size())), V(T(least_mse)));
        if (gradients) {
            differentiate(gradients);
        }
    }

private:
    void autocorrelate(const Phasor<V>* x)
    {
        const int count = d_antennas;
        Phasor<V>* product = d_products.data();
        for (int lag = 1; lag < count; ++lag) {
            auto sum = Phasor<V>::zero();
            for (int n = lag; n < count; ++n) {
                const auto term = correlate(x[n], x[n - lag]);
                *product++ = term;
                sum += term;
            }
            d_lags[2 * lag - 2] = sum.re;
            d_lags[2 * lag - 1] = sum.im;
        }
    }

    //! pull = Q lags, three rows at a time to share the loads.
    void apply_form()
    {
        const int size = int(d_lags.size());
        const V* lags = d_lags.data();
        for (int next = 0; next < size; next += 3) {
            const int i = std::min(next, size - 3);
            const T* row = &d_form[i * size];
            V first(0);
            V second(0);
            V third(0);
            for (int j = 0; j < size; ++j) {
                first += V(row[j]) * lags[j];
                second += V(row[size + j]) * lags[j];
                third += V(row[2 * size + j]) * lags[j];
            }
            d_pull[i] = first;
            d_pull[i + 1] = second;
            d_pull[i + 2] = third;
        }
    }

    void differentiate(V* gradient) const
    {
        const int count = d_antennas;
        std::fill(gradient, gradient + count, V(0));
        const Phasor<V>* product = d_products.data();
        for (int lag = 1; lag < count; ++lag) {
            const Phasor<V> pull{ d_pull[2 * lag - 1] * V(2), d_pull[2 * lag - 2] * V(2) };
            for (int n = lag; n < count; ++n) {
                const V slope = real_product(pull, *product++);
                gradient[n] += slope;
                gradient[n - lag] -= slope;
            }
        }
    }

    int d_antennas;
    std::vector<T> d_gains;
    std::vector<T> d_form;
    std::vector<Phasor<V>> d_scaled;
    std::vector<Phasor<V>> d_products;
    std::vector<V> d_lags;
    std::vector<V> d_pull;
};

} // namespace gr::snc::core
