#pragma once

// The vector type of the radar's innermost loops.

#include <complex>

// The loader picks the widest version that the processor runs. TSan has not started by then.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__SANITIZE_THREAD__)
#define SNC_CLONED __attribute__((target_clones("avx2", "default")))
#else
#define SNC_CLONED
#endif

namespace gr::snc::rows {

using Sample = std::complex<float>;

//! Holds four samples, as their real and imaginary parts. It may stand for any four in a row.
typedef float Four __attribute__((vector_size(4 * sizeof(Sample)), aligned(4), may_alias));

//! Swapped parts, times these, are the samples times j.
constexpr Four alternating{ -1, 1, -1, 1, -1, 1, -1, 1 };

// No function returns a vector, as the versions of a cloned caller would expect it in different
// places.
#define SNC_PARTS(x, a, b)                                                                         \
    (Four{ (x)[a], (x)[b], (x)[2 + (a)], (x)[2 + (b)], (x)[4 + (a)], (x)[4 + (b)], (x)[6 + (a)],   \
           (x)[6 + (b)] })
#define SNC_REAL_PARTS(x) SNC_PARTS(x, 0, 0)
#define SNC_IMAGINARY_PARTS(x) SNC_PARTS(x, 1, 1)
#define SNC_SWAPPED(x) SNC_PARTS(x, 1, 0)

inline Four& four_at(Sample* first) { return *reinterpret_cast<Four*>(first); }
inline const Four& four_at(const Sample* first) { return *reinterpret_cast<const Four*>(first); }

} // namespace gr::snc::rows
