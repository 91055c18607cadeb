#include "fft.h"

#include "../simd/phasor.h"
#include "../types.h"
#include <cstring>
#include <map>

namespace gr::snc::rows {
namespace {

//! Multiplies by real + j imaginary, each a number or a vector.
template <class Part>
SNC_INLINE void multiply(Four& x, const Part& real, const Part& imaginary)
{
    x = x * real + SNC_SWAPPED(x) * (alternating * imaginary);
}

//! Transforms four vectors that lie `apart`.
SNC_INLINE void butterfly(const Four* x, int apart, float sign, Four* y)
{
    const Four sum = x[0] + x[2 * apart];
    const Four difference = x[0] - x[2 * apart];
    const Four odd_sum = x[apart] + x[3 * apart];
    const Four odd_difference = x[apart] - x[3 * apart];
    const Four turned = SNC_SWAPPED(odd_difference) * (alternating * sign);
    y[0] = sum + odd_sum;
    y[1] = difference + turned;
    y[2] = sum - odd_sum;
    y[3] = difference - turned;
}

//! Neighbouring samples belong to different butterflies, so their outputs are interleaved.
SNC_CLONED void
first_stage(const Four* x, const Four* turns, int quarter, float sign, float scale, Four* out)
{
    for (int p = 0; p < quarter; ++p) {
        Four y[4];
        butterfly(x + p, quarter, sign, y);
        for (int k = 1; k < 4; ++k) {
            const Four w = turns[(k - 1) * quarter + p];
            multiply(y[k], SNC_REAL_PARTS(w), SNC_IMAGINARY_PARTS(w));
        }
        double whole[4][4]; // Each holds a sample, so that both parts move together.
        std::memcpy(whole, y, sizeof(whole));
        for (int lane = 0; lane < 4; ++lane) {
            using Whole = double __attribute__((vector_size(sizeof(Four))));
            out[4 * p + lane] = scale * Four(Whole{ whole[0][lane], whole[1][lane], whole[2][lane],
                                                    whole[3][lane] });
        }
    }
}

//! Runs `stride` vectors of transforms side by side.
SNC_CLONED void
later_stage(const Four* x, const Sample* turns, int quarter, int stride, float sign, Four* out)
{
    for (int first = 0; first < quarter; first += stride) {
        const Sample w[] = { turns[4 * first], turns[4 * (first + quarter)],
                             turns[4 * (first + 2 * quarter)] };
        for (int q = 0; q < stride; ++q) {
            Four y[4];
            butterfly(x + first + q, quarter, sign, y);
            out[4 * first + q] = y[0];
            for (int k = 1; k < 4; ++k) {
                multiply(y[k], w[k - 1].real(), w[k - 1].imag());
                out[4 * first + k * stride + q] = y[k];
            }
        }
    }
}

//! Ends a transform whose size is no power of four.
SNC_CLONED void stage_of_two(const Four* x, int half, Four* out)
{
    for (int q = 0; q < half; ++q) {
        out[q] = x[q] + x[half + q];
        out[half + q] = x[q] - x[half + q];
    }
}

} // namespace

Fft::Fft(int size, bool inverse)
    : d_quarter(size / 16),
      d_sign(inverse ? 1 : -1),
      d_scale(inverse ? 1 / float(size) : 1),
      d_spare(size / 2)
{
    if (size < 16 || (size & (size - 1)) != 0) {
        core::refuse("an FFT's size must be a power of two, from 16 up");
    }
    for (int k = 1; k < 4; ++k) {
        for (int p = 0; p < size / 4; ++p) {
            d_turns.emplace_back(std::polar(1.0, d_sign * 2 * core::pi * k * p / size));
        }
    }
}

Fft& Fft::of(int size, bool inverse)
{
    thread_local std::map<std::pair<int, bool>, Fft> made;
    return made.try_emplace({ size, inverse }, size, inverse).first->second;
}

void Fft::operator()(Sample* row)
{
    Four* const ends = &four_at(row);
    Four* from = &d_spare[0].samples;
    Four* to = from + 4 * d_quarter;
    first_stage(ends, &four_at(d_turns.data()), d_quarter, d_sign, d_scale, from);
    int stride = 1;
    for (; stride <= d_quarter; stride *= 4) {
        later_stage(from, d_turns.data(), d_quarter, stride, d_sign,
                    stride == d_quarter ? ends : to);
        std::swap(from, to);
    }
    if (stride == 2 * d_quarter) {
        stage_of_two(from, stride, ends);
    }
}

} // namespace gr::snc::rows
