#pragma once

// This file gives 1/SINR of each target, and the angle CRLB. Both are diagonal entries of the
// inverse of a small matrix built from the echoes' Gram matrix G, and so depend on a frame only
// through the correlation of its fields. Both need doubles: that matrix can be badly conditioned.

#include "../simd/cholesky.h"
#include "slot_cost.h"

namespace gr::snc::core {

template <class V>
class EchoCost final : public SlotCost<V>
{
    using P = Phasor<V>;

public:
    explicit EchoCost(const RadarModel& model)
        : d_model(model),
          d_sinr(model.form == RadarModel::Form::sinr),
          d_probes(model.probe_count),
          d_terms(int(model.term_probe.size())),
          d_owners(d_sinr ? d_probes : 2 * model.targets),
          d_first_complex(d_sinr ? 0 : model.targets),
          d_size(2 * d_owners - d_first_complex),
          d_fields(d_probes),
          d_pull(d_probes),
          d_held(d_probes * d_probes, P::zero()),
          d_correlation(d_held),
          d_gram(d_owners * d_owners),
          d_weights(model.pieces() * d_held.size()),
          d_matrix(triangle(d_size)),
          d_column(d_size),
          d_mixture(d_terms)
    {
    }

    void clear_frame() override { std::fill(d_held.begin(), d_held.end(), P::zero()); }

    void hold(const P* x, ScalarOf<V> weight) override
    {
        measure_fields(x);
        add_correlation(d_held, V(weight));
    }

    void evaluate(const P* x, V* values, V* gradients) override
    {
        measure_fields(x);
        d_correlation = d_held;
        add_correlation(d_correlation, V(1));
        build_matrix();
        factor(d_matrix.data(), d_size, 1e-13);
        if (gradients) {
            std::fill(d_weights.begin(), d_weights.end(), P::zero());
        }
        V trace(0);
        for (int k = 0; k < d_model.targets; ++k) {
            std::fill(d_column.begin(), d_column.end(), V(0));
            d_column[k] = V(1);
            solve_lower(d_matrix.data(), d_size, d_column.data());
            solve_upper(d_matrix.data(), d_size, d_column.data());
            V slope(0.5); // The Fisher matrix is 2 Re G.
            if (d_sinr) {
                // SINR = 1 / inverse(I + G)[k][k] - 1
                const V gain = V(1) / max(V(1) - d_column[k], V(1e-15));
                values[k] = d_column[k] * gain;
                slope = gain * gain;
            } else {
                values[0] = trace += d_column[k] * slope;
            }
            if (gradients) {
                add_weights(d_sinr ? k : 0, slope);
            }
        }
        if (gradients) {
            differentiate(x, gradients);
        }
    }

    void gradients_of(const P* x, V* gradients) override
    {
        measure_fields(x);
        differentiate(x, gradients);
    }

private:
    void measure_fields(const P* x)
    {
        for (int i = 0; i < d_probes; ++i) {
            d_fields[i] = field(&d_model.probes[i * d_model.antennas], x, d_model.antennas);
        }
    }

    void add_correlation(std::vector<P>& sum, const V& weight) const
    {
        for (int i = 0; i < d_probes; ++i) {
            const P weighted = d_fields[i] * weight;
            for (int j = 0; j < d_probes; ++j) {
                sum[i * d_probes + j] += correlate(d_fields[j], weighted);
            }
        }
    }

    //! Builds the real form of G. The real parts of all unknowns come first, and then the imaginary
    //! parts of the complex ones.
    void build_matrix()
    {
        std::fill(d_gram.begin(), d_gram.end(), P::zero());
        for (int a = 0; a < d_terms; ++a) {
            for (int b = 0; b < d_terms; ++b) {
                d_gram[d_model.term_owner[a] * d_owners + d_model.term_owner[b]] +=
                    P::of(d_model.coupling[a * d_terms + b]) * d_correlation[probe_pair(a, b)];
            }
        }
        const auto owner = [&](int i) { return i < d_owners ? i : i - d_owners + d_first_complex; };
        for (int i = 0; i < d_size; ++i) {
            for (int j = 0; j <= i; ++j) {
                const P& entry = d_gram[owner(i) * d_owners + owner(j)];
                d_matrix[triangle(i) + j] = (i >= d_owners && j < d_owners) ? entry.im : entry.re;
            }
            d_matrix[triangle(i) + i] += V(d_sinr ? 1 : 0);
        }
    }

    //! d(inverse[k][k]) = -v' dG v for column v of the inverse, as weights on the correlation.
    void add_weights(int piece, const V& slope)
    {
        for (int a = 0; a < d_terms; ++a) {
            const int owner = d_model.term_owner[a];
            d_mixture[a] = { d_column[owner], owner < d_first_complex
                                                  ? V(0)
                                                  : d_column[owner + d_owners - d_first_complex] };
        }
        P* weights = &d_weights[piece * d_held.size()];
        for (int a = 0; a < d_terms; ++a) {
            const P scaled = d_mixture[a] * (slope * V(-2));
            for (int b = 0; b < d_terms; ++b) {
                weights[probe_pair(a, b)] +=
                    P::of(d_model.coupling[a * d_terms + b]) * correlate(d_mixture[b], scaled);
            }
        }
    }

    void differentiate(const P* x, V* gradients)
    {
        const P* weight = d_weights.data();
        for (int piece = 0; piece < d_model.pieces(); ++piece) {
            for (P& pull : d_pull) {
                auto sum = P::zero();
                for (const P& other : d_fields) {
                    sum += *weight++ * other;
                }
                pull = conj(sum);
            }
            pull_back(d_model.probes, d_pull, x, d_model.antennas,
                      gradients + piece * d_model.antennas);
        }
    }

    int probe_pair(int a, int b) const
    {
        return d_model.term_probe[a] * d_probes + d_model.term_probe[b];
    }

    const RadarModel& d_model;
    bool d_sinr;
    int d_probes;
    int d_terms;
    int d_owners;
    int d_first_complex; // Owners before this one are angles, which are real.
    int d_size;
    std::vector<P> d_fields;
    std::vector<P> d_pull;
    std::vector<P> d_held;
    std::vector<P> d_correlation;
    std::vector<P> d_gram;
    std::vector<P> d_weights;
    std::vector<V> d_matrix;
    std::vector<V> d_column;
    std::vector<P> d_mixture;
};

} // namespace gr::snc::core
