#pragma once

#include "../types.h"
#include <Eigen/Core>

namespace gr::snc::core {

//! Puts a payload and a header into a burst. Matrices are (symbols, antennas).
class BurstAssembly
{
public:
    struct Parts {
        Eigen::MatrixXcf known; // the whole burst, with all that never changes
        std::vector<int> payload;
        int header_start = 0;
        Eigen::MatrixXcf header_beams;
        std::vector<int> pilots; // these repeat a slot of the payload, under their chips
        Eigen::VectorXcf pilot_chips;
    };

    explicit BurstAssembly(Parts parts);

    int antennas() const { return int(d_burst.cols()); }
    int length() const { return int(d_burst.rows()); }
    int payload_length() const { return int(d_parts.payload.size()); }
    const Sample* burst(int antenna) const { return d_burst.col(antenna).data(); }

    void put_header(const std::vector<Sample>& symbols);
    void put_payload(int antenna, int first, int count, const Sample* samples);

    //! Call it once the payload is in. Any of its slots keeps the radar's beam, so this takes one
    //! that is also loud for every served user. `channel` is (users, antennas), or else empty.
    void put_pilots(const std::vector<Complex>& channel);

private:
    Parts d_parts;
    Eigen::MatrixXcf d_burst;
};

} // namespace gr::snc::core
