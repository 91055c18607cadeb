#pragma once

// This file wraps one SIMD register of each instruction set, behind one small interface. Only this
// file knows xsimd. SNC_XSIMD is 0 without it, and then ScalarArch is all there is.

#include <cmath>
#include <type_traits>

#if SNC_XSIMD
#include <xsimd/xsimd.hpp>
#endif

namespace gr::snc::core {

//! Stands for plain C++, in place of an instruction set.
struct ScalarArch {
};

template <class T, class Arch>
struct Register;

template <class T>
struct Register<T, ScalarArch> {
    using Value = T;
    using Flag = bool;
    static constexpr int size = 1;
    static T load(const T* values) { return *values; }
    static void store(T value, T* values) { *values = value; }
    static bool any(bool flag) { return flag; }
    static T pick(bool flag, T yes, T no) { return flag ? yes : no; }
    static T quotient(T a, T b) { return a / b; }
    static T root(T value) { return std::sqrt(value); }
    static T larger(T a, T b) { return a > b ? a : b; }
    static T smaller(T a, T b) { return a < b ? a : b; }
#if defined(FP_FAST_FMA) && defined(FP_FAST_FMAF)
    static T plus_product(T sum, T a, T b) { return std::fma(a, b, sum); }
    static T minus_product(T sum, T a, T b) { return std::fma(-a, b, sum); }
#else
    static T plus_product(T sum, T a, T b) { return sum + a * b; }
    static T minus_product(T sum, T a, T b) { return sum - a * b; }
#endif
};

//! Names the instruction set with the narrowest registers that go with Arch.
template <class Arch>
struct Narrowest {
    using Type = Arch;
};

#if SNC_XSIMD

#if XSIMD_VERSION_MAJOR >= 8
using Avx512 = xsimd::avx512f;
using Avx2Fma = xsimd::fma3<xsimd::avx2>;
using Avx2 = xsimd::avx2;
using Sse41 = xsimd::sse4_1;
using Sse2 = xsimd::sse2;
using Neon = xsimd::neon64;
template <class T, class Arch>
using SimdValue = xsimd::batch<T, Arch>;
#else
// xsimd 7 names a register by its width, and takes the instructions from the compiler's flags.
struct Avx2 {
    static constexpr int bytes = 32;
};
struct Avx2Fma : Avx2 {
};
struct Avx512 : Avx2 { // This version gets no wider registers.
};
struct Sse2 {
    static constexpr int bytes = 16;
};
struct Sse41 : Sse2 {
};
using Neon = Sse2;
template <class T, class Arch>
using SimdValue = xsimd::batch<T, Arch::bytes / sizeof(T)>;
#endif

#if defined(__aarch64__)
using Baseline = Neon;
#else
using Baseline = Sse2;
#endif

template <>
struct Narrowest<Avx2> {
    using Type = Sse41;
};

template <class T, class Arch>
struct Register {
    using Value = SimdValue<T, Arch>;
    using Flag = typename Value::batch_bool_type;
    static constexpr int size = int(Value::size);
    static Value load(const T* values)
    {
#if XSIMD_VERSION_MAJOR >= 8
        return Value::load_unaligned(values);
#else
        return Value(values, xsimd::unaligned_mode());
#endif
    }
    static void store(const Value& value, T* values) { value.store_unaligned(values); }
    static bool any(const Flag& flag) { return xsimd::any(flag); }
    static Value pick(const Flag& flag, const Value& yes, const Value& no)
    {
        return xsimd::select(flag, yes, no);
    }
    // These two round once if the instruction set has a fused multiply-add. xsimd 8 lacks both for
    // AVX-512, and the second for NEON.
    static Value plus_product(const Value& sum, const Value& a, const Value& b)
    {
#if defined(__AVX512F__)
        if constexpr (sizeof(Value) == 64 && std::is_same_v<T, float>) {
            return _mm512_fmadd_ps(a, b, sum);
        } else if constexpr (sizeof(Value) == 64) {
            return _mm512_fmadd_pd(a, b, sum);
        }
#endif
        return xsimd::fma(a, b, sum);
    }
    static Value minus_product(const Value& sum, const Value& a, const Value& b)
    {
#if defined(__AVX512F__)
        if constexpr (sizeof(Value) == 64 && std::is_same_v<T, float>) {
            return _mm512_fnmadd_ps(a, b, sum);
        } else if constexpr (sizeof(Value) == 64) {
            return _mm512_fnmadd_pd(a, b, sum);
        }
#elif defined(__aarch64__)
        return xsimd::fma(-a, b, sum);
#endif
        return xsimd::fnma(a, b, sum);
    }
#if !defined(__aarch64__)
    static Value quotient(const Value& a, const Value& b) { return a / b; }
    static Value root(const Value& value) { return xsimd::sqrt(value); }
    // These instructions already treat NaN and zeros as the scalar comparisons do.
    static Value larger(const Value& a, const Value& b) { return xsimd::max(a, b); }
    static Value smaller(const Value& a, const Value& b) { return xsimd::min(a, b); }
#else
    // For floats, xsimd would refine NEON's estimates, which is not correctly rounded.
    static Value quotient(const Value& a, const Value& b)
    {
        if constexpr (std::is_same_v<T, float>) {
            return vdivq_f32(a, b);
        } else {
            return a / b;
        }
    }
    static Value root(const Value& value)
    {
        if constexpr (std::is_same_v<T, float>) {
            return vsqrtq_f32(value);
        } else {
            return xsimd::sqrt(value);
        }
    }
    static Value larger(const Value& a, const Value& b) { return pick(a > b, a, b); }
    static Value smaller(const Value& a, const Value& b) { return pick(a < b, a, b); }
#endif
};

#endif // SNC_XSIMD

} // namespace gr::snc::core
