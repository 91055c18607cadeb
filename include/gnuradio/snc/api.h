#pragma once

// SNC_API marks what the shared library exports.

#include <gnuradio/attributes.h>

#define SNC_API __GR_ATTR_EXPORT
