#pragma once

// Lanes are numbers that go through the same arithmetic, one for each candidate waveform.
//
// Only correctly rounded operations are used, and no estimates. Where lanes meet, there are eight
// on every processor. So all back ends give the same bits, unless `Fused` allows a fused
// multiply-add and only some of them have one.

#include "phasor.h"
#include "registers.h"

#include <array>
#include <cstring>

namespace gr::snc::core {

constexpr int lane_count = 8;

#define SNC_EACH_PART(Result, expression)                                                          \
    Result result;                                                                                 \
    _Pragma("GCC unroll 8") for (int i = 0; i < parts; ++i) { result.part[i] = expression; }       \
    return result

template <class T, class Arch, int Width = lane_count, bool Fused = false>
struct Lanes {
    using Scalar = T;
    using Reg = Register<T, Arch>;
    using Value = typename Reg::Value;
    static constexpr int parts = Width / Reg::size;
    static constexpr int width = Width;

    //! Work on a single candidate uses these, as wide registers are slower on some processors.
    using Narrow = Lanes<T, typename Narrowest<Arch>::Type, 4>;

    struct Mask {
        std::array<typename Reg::Flag, parts> part;

        friend SNC_INLINE Mask operator&(const Mask& a, const Mask& b)
        {
            SNC_EACH_PART(Mask, a.part[i] && b.part[i]);
        }
        friend SNC_INLINE Mask operator|(const Mask& a, const Mask& b)
        {
            SNC_EACH_PART(Mask, a.part[i] || b.part[i]);
        }
        friend SNC_INLINE bool any(const Mask& a)
        {
            auto merged = a.part[0];
            for (int i = 1; i < parts; ++i) {
                merged = merged || a.part[i];
            }
            return Reg::any(merged);
        }
    };

    std::array<Value, parts> part;

    Lanes() = default;
    SNC_INLINE Lanes(T value) // NOLINT(google-explicit-constructor): scalars broadcast
    {
        for (auto& p : part) {
            p = Value(value);
        }
    }

    static SNC_INLINE Lanes load(const T* values)
    {
        SNC_EACH_PART(Lanes, Reg::load(values + i * (Width / parts)));
    }
    //! Returns lanes that hold 0, 1, 2 and so on.
    static SNC_INLINE Lanes numbered()
    {
        static constexpr std::array<T, lane_count> numbers{ 0, 1, 2, 3, 4, 5, 6, 7 };
        return load(numbers.data());
    }
    SNC_INLINE void store(T* values) const
    {
        for (int i = 0; i < parts; ++i) {
            Reg::store(part[i], values + i * (Width / parts));
        }
    }

    T operator[](int lane) const
    {
        T value;
        std::memcpy(&value, reinterpret_cast<const char*>(&part) + lane * sizeof(T), sizeof(T));
        return value;
    }
    void set(int lane, T value)
    {
        std::memcpy(reinterpret_cast<char*>(&part) + lane * sizeof(T), &value, sizeof(T));
    }

    friend SNC_INLINE Lanes operator+(const Lanes& a, const Lanes& b)
    {
        SNC_EACH_PART(Lanes, a.part[i] + b.part[i]);
    }
    friend SNC_INLINE Lanes operator-(const Lanes& a, const Lanes& b)
    {
        SNC_EACH_PART(Lanes, a.part[i] - b.part[i]);
    }
    friend SNC_INLINE Lanes operator*(const Lanes& a, const Lanes& b)
    {
        SNC_EACH_PART(Lanes, a.part[i] * b.part[i]);
    }
    friend SNC_INLINE Lanes operator/(const Lanes& a, const Lanes& b)
    {
        SNC_EACH_PART(Lanes, Reg::quotient(a.part[i], b.part[i]));
    }
    friend SNC_INLINE Lanes operator-(const Lanes& a) { SNC_EACH_PART(Lanes, -a.part[i]); }
    friend SNC_INLINE Mask operator<(const Lanes& a, const Lanes& b)
    {
        SNC_EACH_PART(Mask, a.part[i] < b.part[i]);
    }
    friend SNC_INLINE Mask operator<=(const Lanes& a, const Lanes& b)
    {
        SNC_EACH_PART(Mask, a.part[i] <= b.part[i]);
    }
    friend SNC_INLINE Mask operator>(const Lanes& a, const Lanes& b) { return b < a; }
    friend SNC_INLINE Mask operator>=(const Lanes& a, const Lanes& b) { return b <= a; }
    friend SNC_INLINE Lanes max(const Lanes& a, const Lanes& b)
    {
        SNC_EACH_PART(Lanes, Reg::larger(a.part[i], b.part[i]));
    }
    friend SNC_INLINE Lanes min(const Lanes& a, const Lanes& b)
    {
        SNC_EACH_PART(Lanes, Reg::smaller(a.part[i], b.part[i]));
    }
    friend SNC_INLINE Lanes abs(const Lanes& a) { return max(a, -a); }
    friend SNC_INLINE Lanes sqrt(const Lanes& a) { SNC_EACH_PART(Lanes, Reg::root(a.part[i])); }
    friend SNC_INLINE Lanes select(const Mask& mask, const Lanes& yes, const Lanes& no)
    {
        SNC_EACH_PART(Lanes, Reg::pick(mask.part[i], yes.part[i], no.part[i]));
    }
    friend SNC_INLINE Lanes plus_product(const Lanes& sum, const Lanes& a, const Lanes& b)
    {
        SNC_EACH_PART(Lanes, Fused ? Reg::plus_product(sum.part[i], a.part[i], b.part[i])
                                   : sum.part[i] + a.part[i] * b.part[i]);
    }
    friend SNC_INLINE Lanes minus_product(const Lanes& sum, const Lanes& a, const Lanes& b)
    {
        SNC_EACH_PART(Lanes, Fused ? Reg::minus_product(sum.part[i], a.part[i], b.part[i])
                                   : sum.part[i] - a.part[i] * b.part[i]);
    }
    SNC_INLINE Lanes& operator+=(const Lanes& other) { return *this = *this + other; }
    SNC_INLINE Lanes& operator-=(const Lanes& other) { return *this = *this - other; }
    SNC_INLINE Lanes& operator*=(const Lanes& other) { return *this = *this * other; }
};

#undef SNC_EACH_PART

template <class T, class Arch, int Width, bool Fused>
struct ScalarType<Lanes<T, Arch, Width, Fused>> {
    using Type = T;
};

template <class T, class Arch, int Width, bool Fused>
constexpr int register_count<Lanes<T, Arch, Width, Fused>> = Lanes<T, Arch, Width, Fused>::parts;

template <class T, class Arch, int Width, bool Fused>
constexpr int registers_for_sums<Lanes<T, Arch, Width, Fused>> =
    sizeof(typename Register<T, Arch>::Value) == 64 ? 16 : 8;

} // namespace gr::snc::core
