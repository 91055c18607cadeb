#pragma once

// This file gives 1/SINR of each target, and the angle CRLB. Both are diagonal entries of the
// inverse of a small matrix built from the echoes' Gram matrix G, and so depend on a frame only
// through the correlation of its fields. Both need doubles: that matrix can be badly conditioned.

#include "angle_bound.h"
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
          d_size(d_sinr ? 2 * d_owners : 0),
          d_fields(d_probes),
          d_pull(d_probes),
          d_held(d_probes * d_probes, P::zero()),
          d_correlation(d_held),
          d_gram(d_owners * d_owners),
          d_weights(model.pieces() * d_held.size()),
          d_matrix(triangle(d_size)),
          d_column(d_size),
          d_bound(model)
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
        build_gram();
        if (gradients) {
            std::fill(d_weights.begin(), d_weights.end(), P::zero());
        }
        if (d_sinr) {
            evaluate_sinr(values, gradients != nullptr);
        } else {
            values[0] = d_bound.evaluate(d_gram.data(), gradients != nullptr);
            if (gradients) {
                add_weights(0);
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

    void build_gram()
    {
        std::fill(d_gram.begin(), d_gram.end(), P::zero());
        for (int a = 0; a < d_terms; ++a) {
            for (int b = 0; b < d_terms; ++b) {
                d_gram[owner_pair(a, b)] +=
                    P::of(d_model.coupling[a * d_terms + b]) * d_correlation[probe_pair(a, b)];
            }
        }
    }

    //! SINR = 1 / inverse(I + G)[k][k] - 1. The real form has all real parts first.
    void evaluate_sinr(V* values, bool with_weights)
    {
        const auto owner = [&](int i) { return i < d_owners ? i : i - d_owners; };
        for (int i = 0; i < d_size; ++i) {
            for (int j = 0; j <= i; ++j) {
                const P& entry = d_gram[owner(i) * d_owners + owner(j)];
                d_matrix[triangle(i) + j] = (i >= d_owners && j < d_owners) ? entry.im : entry.re;
            }
            d_matrix[triangle(i) + i] += V(1);
        }
        factor(d_matrix.data(), d_size, 1e-13);
        for (int k = 0; k < d_model.targets; ++k) {
            std::fill(d_column.begin(), d_column.end(), V(0));
            d_column[k] = V(1);
            solve_lower(d_matrix.data(), d_size, d_column.data());
            solve_upper(d_matrix.data(), d_size, d_column.data());
            const V gain = V(1) / max(V(1) - d_column[k], V(1e-15));
            values[k] = d_column[k] * gain;
            if (!with_weights) {
                continue;
            }
            // d(inverse[k][k]) = -v' dG v, for column v of the inverse.
            const auto entry = [&](int i) { return P{ d_column[i], d_column[i + d_owners] }; };
            for (int a = 0; a < d_owners; ++a) {
                const P scaled = entry(a) * -(gain * gain);
                for (int b = 0; b < d_owners; ++b) {
                    d_gram[a * d_owners + b] = correlate(entry(b), scaled);
                }
            }
            add_weights(k);
        }
    }

    //! Turns a piece's slopes by G, which d_gram now holds, into weights on the correlation.
    void add_weights(int piece)
    {
        P* weights = &d_weights[piece * d_held.size()];
        for (int a = 0; a < d_terms; ++a) {
            for (int b = 0; b < d_terms; ++b) {
                weights[probe_pair(a, b)] +=
                    P::of(2.0 * d_model.coupling[a * d_terms + b]) * d_gram[owner_pair(a, b)];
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

    int owner_pair(int a, int b) const
    {
        return d_model.term_owner[a] * d_owners + d_model.term_owner[b];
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
    int d_size; // of the SINR's real matrix
    std::vector<P> d_fields;
    std::vector<P> d_pull;
    std::vector<P> d_held;
    std::vector<P> d_correlation;
    std::vector<P> d_gram;
    std::vector<P> d_weights;
    std::vector<V> d_matrix;
    std::vector<V> d_column;
    AngleBound<V> d_bound;
};

} // namespace gr::snc::core
