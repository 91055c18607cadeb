#pragma once

#include "four_samples.h"
#include <vector>

namespace gr::snc::rows {

//! Stockham's FFT of radix 4. It is ours because SciPy's took a quarter of a look's time, and pip
//! cannot supply FFTW to build with.
class Fft
{
public:
    //! `size` is a power of two, from 16 up. The inverse is divided by it.
    Fft(int size, bool inverse);

    //! Returns the calling thread's own, which is made only once.
    static Fft& of(int size, bool inverse);

    //! Works in place.
    void operator()(Sample* row);

private:
    struct alignas(sizeof(Four)) Aligned {
        Four samples;
    };

    int d_quarter; // of the size, in vectors
    float d_sign;  // of the exponent
    float d_scale;
    std::vector<Sample> d_turns;  // the first stage's twiddles, in a row for each of three outputs
    std::vector<Aligned> d_spare; // two rows, which the stages take in turn
};

} // namespace gr::snc::rows
