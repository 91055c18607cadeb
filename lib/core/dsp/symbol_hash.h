#pragma once

#include "../types.h"
#include <cstdint>
#include <cstring>

namespace gr::snc::core {

//! A table of one user's symbols is this large, so that two points seldom share an entry.
constexpr int symbol_index_bits = 11;
constexpr int symbol_table_size = 1 << symbol_index_bits;

inline std::uint64_t bits_of(const Sample& symbol)
{
    std::uint64_t bits = 0;
    std::memcpy(&bits, &symbol, sizeof(bits));
    return bits;
}

inline std::size_t symbol_index(std::uint64_t bits)
{
    return bits * 0x9E3779B97F4A7C15U >> (64 - symbol_index_bits);
}

} // namespace gr::snc::core
