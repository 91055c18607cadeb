#pragma once

// The equaliser leads from a coded burst's samples to its symbols. A constant envelope has no
// matched filter: a narrow one lets neighbours in, and a wide one noise. So each burst trains an
// equaliser, which finds the best filter for the SNR and takes off some multipath too.

#include "../dsp/resample.h"
#include "peaks.h"
#include "phase_wander.h"

namespace gr::snc::core {

//! Positions are in symbols, and what is sent is (antennas, symbols).
struct CodedLayout {
    int length = 0;
    int head_start = 0; // the preamble and the opening sounding
    int tail_start = 0; // the header and the closing sounding
    int sounding = 0;   // symbols in each
    Eigen::MatrixXcd head;
    Eigen::MatrixXcd tail; // before the header's symbols multiply it; orthogonal rows
    std::vector<int> payload;
    std::vector<int> pilots; // evenly spaced
    Eigen::VectorXcd pilot_chips;
};

//! Call take() and header(). If the header is sound, call train(), and payload() if it is wanted.
class Equaliser
{
public:
    struct Channel {
        Eigen::VectorXcd row; // at the burst's tail
        double noise_power = 0;
    };
    struct Payload {
        Eigen::VectorXcf symbols;
        double noise_power = 0; // of all that disturbs them
    };

    //! `smooths` is for a pulse whose filter is not matched to it.
    Equaliser(CodedLayout layout, Resampler filter, bool smooths);

    //! Takes a burst whose symbol k is at sample first + k * step.
    void take(Signal signal, double first, double step);

    //! Returns the header's symbols, each weighted by how well it was heard.
    Eigen::VectorXcd header() const;

    //! Prepares a second try at the header, in multipath.
    void train_on_head();

    //! Returns what was left of the frequency offset, in radians per symbol.
    double frequency() const { return d_frequency; }

    Channel train(const Eigen::VectorXcd& header);

    //! Returns the payload in the phase of `used`, the estimate behind the prediction.
    Payload payload(const Eigen::VectorXcd& used) const;

private:
    static constexpr int quarters = 4; // taps per symbol
    static constexpr int taps = 2 * quarters + 1;
    using Taps = Eigen::Matrix<Sample, taps, 1>;

    struct Fit {
        Eigen::VectorXcd weights;
        Eigen::VectorXcd row;
        double left; // the power that they do not explain
    };

    Fit fit(int first,
            const Eigen::MatrixXcd& beams,
            const Eigen::VectorXcd& symbols,
            Eigen::VectorXcd row) const;
    Complex symbol(int at) const;
    Eigen::VectorXcd symbols(int first, Eigen::Index count) const;
    Eigen::VectorXcd pilots() const;
    Eigen::VectorXcd opening_channel() const;
    double find_frequency();
    double time_of(double position) const;

    CodedLayout d_layout;
    Resampler d_filter;
    Taps d_smoothing;
    ToneFinder d_tones;
    PhaseWander d_wander;

    Eigen::VectorXcf d_fine; // the burst, at `quarters` samples per symbol
    Taps d_taps;
    double d_frequency = 0;
    Eigen::VectorXcf d_steadying; // undoes that frequency, at each symbol
    Channel d_channel;
};

} // namespace gr::snc::core
