// The most single-precision arithmetic that one core does: independent multiply-adds on registers,
// fused if the processor can. Built with -march=native.

#include <array>

#if defined(__AVX512F__)
constexpr int bytes = 64;
#elif defined(__AVX__)
constexpr int bytes = 32;
#else
constexpr int bytes = 16;
#endif
using Floats = float __attribute__((vector_size(bytes)));

//! Returns the number of operations. `result` keeps the compiler from leaving them out.
extern "C" double multiply_and_add(int rounds, float factor, float* result)
{
    constexpr int chains = 12; // enough to hide each operation's latency
    std::array<Floats, chains> sums{};
    for (int k = 0; k < chains; ++k) {
        sums[k] += float(k);
    }
    for (int round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
        for (Floats& sum : sums) {
            sum = sum * factor + factor;
        }
    }
    for (const Floats& sum : sums) {
        for (unsigned lane = 0; lane < bytes / sizeof(float); ++lane) {
            *result += sum[lane];
        }
    }
    return 2.0 * rounds * chains * bytes / sizeof(float);
}
