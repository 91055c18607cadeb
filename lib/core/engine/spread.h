#pragma once

// The per-symbol path. It turns a cached solution, and gives each antenna a sample.

#include "backend.h"
#include <algorithm>
#include <cstring>
#include <utility>

namespace gr::snc::core {

// A register of interleaved samples uses the compiler's own vectors, since Lanes cannot shuffle.
#ifdef __AVX2__
constexpr int vector_bytes = 32;
#else
constexpr int vector_bytes = 16;
#endif
using Floats = float __attribute__((vector_size(vector_bytes)));
using Pairs = double __attribute__((vector_size(vector_bytes))); // a sample's bits in each

//! `Arch` keeps the back ends' copies apart.
template <class Arch>
struct SampleVector {
    static constexpr int items = vector_bytes / sizeof(Sample);

    static double bits(const Sample& sample)
    {
        double pair = 0;
        std::memcpy(&pair, &sample, sizeof(pair));
        return pair;
    }

    //! Writes `items` samples to each of the antennas [first, end), rounded as by std::complex.
    template <std::size_t... Item, std::size_t... Part>
    static void write(const Sample* const* solutions,
                      const Sample* turns,
                      Sample* const* outputs,
                      int first,
                      int end,
                      std::size_t at,
                      std::index_sequence<Item...> /*items*/,
                      std::index_sequence<Part...> /*floats*/)
    {
        Floats turn;
        std::memcpy(&turn, turns, vector_bytes);
        const Floats cosine{ turn[Part & ~1U]... };
        const Floats sine =
            Floats{ turn[Part | 1U]... } * Floats{ (Part % 2 == 0 ? -1.0F : 1.0F)... };
        const std::array<const Sample*, items> rows{ solutions[Item]... };
        for (int n = first; n < end; ++n) {
            const auto x = reinterpret_cast<Floats>(Pairs{ bits(rows[Item][n])... });
            const Floats turned = x * cosine + Floats{ x[Part ^ 1U]... } * sine;
            std::memcpy(static_cast<void*>(outputs[n] + at), &turned, vector_bytes);
        }
    }
};

template <class Arch>
void spread(const Sample* const* solutions,
            const Sample* turns,
            int count,
            Sample* const* outputs,
            int antennas,
            std::size_t first,
            std::size_t stride)
{
    using Vector = SampleVector<Arch>;
    // Streams start on page boundaries, so more of them at once would evict each other's lines.
    constexpr int streams_at_once = 5;
    const int whole = stride == 1 ? count - count % Vector::items : 0;
    for (int n = 0; n < antennas; n += streams_at_once) {
        const int end = std::min(n + streams_at_once, antennas);
        for (int i = 0; i < whole; i += Vector::items) {
            Vector::write(solutions + i, turns + i, outputs, n, end, first + i,
                          std::make_index_sequence<Vector::items>(),
                          std::make_index_sequence<2 * Vector::items>());
        }
    }
    for (int i = whole; i < count; ++i) {
        for (int n = 0; n < antennas; ++n) {
            outputs[n][(first + i) * stride] = solutions[i][n] * turns[i];
        }
    }
}

} // namespace gr::snc::core
