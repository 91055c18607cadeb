#pragma once

// Functions that read numbers out of messages in any of the forms that people send them in. Every
// function throws std::invalid_argument, naming the field, for anything else.

#include "core/types.h"
#include <pmt/pmt.h>
#include <map>

namespace gr::snc {

struct Array {
    std::vector<core::Complex> values; // row by row
    std::vector<std::size_t> shape;    // empty for a single number
};

using Fields = std::map<std::string, pmt::pmt_t>;

/*! Refuses a message with a null pointer in it, as Python's None becomes, or with no end.
 *
 * PMT's own functions crash or hang on those, and so do the others here: call this first.
 */
void require_well_formed(const pmt::pmt_t& message);

//! Unlike pmt::is_dict, this accepts only NIL and lists of (symbol . value).
bool has_fields(const pmt::pmt_t& message);
Fields read_fields(const std::string& name, const pmt::pmt_t& message);

//! Reads a number, a uniform vector, or vectors and tuples of those.
Array read_array(const std::string& name, const pmt::pmt_t& value);
std::vector<double> read_reals(const std::string& name, const pmt::pmt_t& value);
double read_real(const std::string& name, const pmt::pmt_t& value);
std::uint64_t
read_count(const std::string& name, const pmt::pmt_t& value, std::uint64_t most = UINT64_MAX);
std::string read_text(const std::string& name, const pmt::pmt_t& value);

pmt::pmt_t make_fields(const Fields& fields);
pmt::pmt_t make_reals(const std::vector<double>& values);
pmt::pmt_t make_complexes(const std::vector<core::Complex>& values);

} // namespace gr::snc
