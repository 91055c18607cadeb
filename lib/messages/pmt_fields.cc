#include "pmt_fields.h"

#include <cmath>

namespace gr::snc {
namespace {

using core::refuse;

//! Returns the length of a tuple or a vector of PMTs, or 0 for anything else.
std::size_t row_count(const pmt::pmt_t& value)
{
    return pmt::is_tuple(value) || pmt::is_vector(value) ? pmt::length(value) : 0;
}

pmt::pmt_t row_of(const pmt::pmt_t& value, std::size_t index)
{
    return pmt::is_tuple(value) ? pmt::tuple_ref(value, index) : pmt::vector_ref(value, index);
}

template <class T>
bool append_as(bool matches, const pmt::pmt_t& vector, Array& array)
{
    if (matches && pmt::length(vector) > 0) {
        std::size_t bytes = 0;
        const auto* first = static_cast<const T*>(pmt::uniform_vector_elements(vector, bytes));
        array.values.insert(array.values.end(), first, first + bytes / sizeof(T));
    }
    return matches;
}

//! Byte vectors are left out: they are packets or blobs, not numbers.
bool append_uniform(const pmt::pmt_t& v, Array& array)
{
    return append_as<core::Complex>(pmt::is_c64vector(v), v, array) ||
           append_as<core::Sample>(pmt::is_c32vector(v), v, array) ||
           append_as<double>(pmt::is_f64vector(v), v, array) ||
           append_as<float>(pmt::is_f32vector(v), v, array) ||
           append_as<std::int32_t>(pmt::is_s32vector(v), v, array) ||
           append_as<std::int64_t>(pmt::is_s64vector(v), v, array) ||
           append_as<std::uint64_t>(pmt::is_u64vector(v), v, array);
}

//! Returns the shape of what it appended.
std::vector<std::size_t>
append(const std::string& name, const pmt::pmt_t& value, int depth, Array& array)
{
    if (pmt::is_number(value)) {
        array.values.push_back(pmt::is_uint64(value) ? core::Complex(double(pmt::to_uint64(value)))
                                                     : pmt::to_complex(value));
        return {};
    }
    if (!pmt::is_tuple(value) && !pmt::is_vector(value) && !pmt::is_uniform_vector(value)) {
        refuse(name, " must be a number or an array of numbers");
    }
    const std::size_t length = pmt::length(value);
    if (depth > 2 || array.values.size() + length > core::limits::bank_samples) {
        refuse(name, " is too large or too deeply nested");
    }
    std::vector<std::size_t> shape;
    if (pmt::is_uniform_vector(value)) {
        if (!append_uniform(value, array)) {
            refuse(name, " must hold real or complex numbers, not bytes or short integers");
        }
    } else {
        for (std::size_t i = 0; i < length; ++i) {
            const auto row = append(name, row_of(value, i), depth + 1, array);
            if (i > 0 && row != shape) {
                refuse(name, " has rows of different lengths");
            }
            shape = row;
        }
    }
    shape.insert(shape.begin(), length);
    return shape;
}

} // namespace

void require_well_formed(const pmt::pmt_t& message)
{
    constexpr std::size_t most_parts = 3 * core::limits::bank_samples;
    std::vector<pmt::pmt_t> unvisited;
    unvisited.reserve(16);
    unvisited.push_back(message);
    for (std::size_t visited = 0; !unvisited.empty(); ++visited) {
        const pmt::pmt_t part = std::move(unvisited.back());
        unvisited.pop_back();
        if (!part) {
            refuse("it holds None, which is no PMT; for nothing, use pmt.PMT_NIL");
        }
        if (visited + unvisited.size() > most_parts) {
            refuse("it is too large, or contains itself");
        }
        if (pmt::is_pair(part)) {
            unvisited.push_back(pmt::cdr(part));
            unvisited.push_back(pmt::car(part));
        } else {
            for (std::size_t i = row_count(part); i-- > 0;) {
                unvisited.push_back(row_of(part, i));
            }
        }
    }
}

bool has_fields(const pmt::pmt_t& message)
{
    pmt::pmt_t rest = message;
    while (pmt::is_pair(rest) && pmt::is_pair(pmt::car(rest)) && pmt::is_symbol(pmt::caar(rest))) {
        rest = pmt::cdr(rest);
    }
    return pmt::is_null(rest);
}

Fields read_fields(const std::string& name, const pmt::pmt_t& message)
{
    if (!has_fields(message)) {
        refuse(name, " must be a dict with symbols as keys");
    }
    Fields fields;
    for (pmt::pmt_t rest = message; !pmt::is_null(rest); rest = pmt::cdr(rest)) {
        fields.emplace(pmt::symbol_to_string(pmt::caar(rest)), pmt::cdar(rest));
    }
    return fields;
}

Array read_array(const std::string& name, const pmt::pmt_t& value)
{
    Array array;
    array.shape = append(name, value, 0, array);
    return array;
}

std::vector<double> read_reals(const std::string& name, const pmt::pmt_t& value)
{
    std::vector<double> reals;
    for (const core::Complex number : read_array(name, value).values) {
        if (number.imag() != 0) {
            refuse(name, " must be real, but holds ", number);
        }
        reals.push_back(number.real());
    }
    return reals;
}

double read_real(const std::string& name, const pmt::pmt_t& value)
{
    const auto reals = read_reals(name, value);
    if (reals.size() != 1) {
        refuse(name, " must be one number, not ", reals.size());
    }
    return reals[0];
}

std::uint64_t read_count(const std::string& name, const pmt::pmt_t& value, std::uint64_t most)
{
    if (pmt::is_uint64(value) && pmt::to_uint64(value) <= most) {
        return pmt::to_uint64(value);
    }
    const double real = read_real(name, value);
    if (!(real >= 0 && real <= std::min(double(most), 0x1p63) && real == std::floor(real))) {
        refuse(name, " must be a whole number from 0 to ", most, ", not ", real);
    }
    return std::uint64_t(real);
}

std::string read_text(const std::string& name, const pmt::pmt_t& value)
{
    if (!pmt::is_symbol(value)) {
        refuse(name, " must be text");
    }
    return pmt::symbol_to_string(value);
}

pmt::pmt_t make_fields(const Fields& fields)
{
    pmt::pmt_t dict = pmt::make_dict();
    for (const auto& [key, value] : fields) {
        dict = pmt::dcons(pmt::cons(pmt::intern(key), value), dict);
    }
    return dict;
}

pmt::pmt_t make_reals(const std::vector<double>& values)
{
    return pmt::init_f64vector(values.size(), values);
}

pmt::pmt_t make_complexes(const std::vector<core::Complex>& values)
{
    return pmt::init_c64vector(values.size(), values);
}

} // namespace gr::snc
