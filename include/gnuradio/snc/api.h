#pragma once

#include <gnuradio/attributes.h>

#define SNC_API __GR_ATTR_EXPORT
