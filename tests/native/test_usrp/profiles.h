#pragma once

// What sets one radio apart from another. File names are those of UHD 4.3.0.0. Figures marked
// "typical" are in no source: they are round numbers near the data sheets', not measurements.

#include <uhd/exception.hpp>
#include <string>
#include <vector>

namespace snc_test {

struct Profile {
    std::string name = "test"; // what get_usrp_info() gives as mboard_id
    std::string front_end = "test";
    double master_clock = 100e6;
    std::vector<double> other_clocks; // that master_clock_rate= may choose
    bool is_b200 = false;             // it picks its own clock, and pairs its channels
    bool is_rfnoc = false;
    bool has_free_clock = false; // master_clock_rate= may be anything
    double most_tx_gain = 30;
    double most_rx_gain = 30;
    double gain_step = 0.5;
    double bandwidth = 40e6;
    double ppm = 0;              // the oscillator's tolerance
    double notch_seconds = 0;    // the time constant of the receiver's DC filter
    double buffer = 131072;      // samples a channel, on their way out
    double full_power_dbm = 20;  // typical, at full gain and full scale
    double floor_dbfs_hz = -152; // typical: the converter's own noise
    int cut_samples = 0;         // at a burst's end, which never leave the radio
    double ramp_seconds = 0;     // that the amplifier takes to come on, at a burst's start
    double lo_step = 0;          // in Hz; the digital mixer makes up the rest
    int late_ticks = 0;          // from a receive command's time to its first sample
    int unmixed_ticks = 0;       // at a window's end, which the receiver's mixer passes over
    std::string time_source = "internal";
};

inline Profile profile_named(const std::string& name)
{
    Profile profile;
    profile.is_rfnoc = name == "x310" || name == "n320" || name == "n310" || name == "e320";
    if (name == "b210") {
        profile.name = "B210";
        profile.front_end = "FE-";
        profile.master_clock = 16e6; // ad936x_manager.cpp, DEFAULT_TICK_RATE
        profile.is_b200 = profile.has_free_clock = true;
        profile.most_tx_gain = 89.75; // ad9361_ctrl.hpp, get_gain_range
        profile.most_rx_gain = 76;
        profile.gain_step = 0.25;
        profile.bandwidth = 56e6; // ad9361_device.cpp, AD9361_MAX_BW
        profile.ppm = 2;          // typical
        // ad936x_manager.cpp turns DC tracking on, but gives no time constant. This is the X310's.
        profile.notch_seconds = 5.2e-3;
        profile.buffer = 16 * 2040; // b200_impl.cpp: 16 USB frames of 8176 bytes
        profile.full_power_dbm = 10;
        profile.floor_dbfs_hz = -140;
        // radio_legacy.v mutes the output when run_tx falls, with duc_chain.v's filters still full.
        profile.cut_samples = 32;
        // b200_regs.hpp sets TX_ENABLE only while sending. The time is a guess.
        profile.ramp_seconds = 1e-6;
        profile.late_ticks = 7; // ddc_chain.v starts with the command, and has a pipeline to fill
    } else if (name == "x310") {
        profile.name = "X310";
        profile.front_end = "UBX ";
        profile.master_clock = 200e6; // x300_defaults.hpp
        profile.other_clocks = { 184.32e6 };
        profile.most_tx_gain = profile.most_rx_gain = 31.5; // db_ubx.cpp
        profile.bandwidth = 160e6;                          // dboards.dox, UBX-160
        profile.ppm = 2.5;                                  // typical
        // x300_radio_control.cpp turns it on, and rx_dcoffset.v averages 2^20 ticks.
        profile.notch_seconds = (1 << 20) / 200e6;
        profile.buffer = 2 * 65536; // x310_rfnoc_image_core.yml: buff_size, in words of 2 samples
        // axi_rate_change.v clears duc.v after a burst. Its three half-bands of 47 taps hold
        // 23 (1/2 + 1/4 + 1/8) samples.
        profile.cut_samples = 20;
        profile.lo_step = 50e6 / 4095; // db_ubx.cpp's comparison rate, over max287x.hpp's MOD
        // rfnoc_block_ddc.v marks all of the last packet as the end, and ddc.v then holds phase 0.
        profile.unmixed_ticks = 2000;
    } else if (name == "n320") {
        profile.name = "n320";
        profile.front_end = "Rhodium ";
        profile.master_clock = 245.76e6;         // rhodium.py
        profile.other_clocks = { 200e6, 250e6 }; // rhodium_constants.hpp, as are the next three
        profile.most_tx_gain = profile.most_rx_gain = 60;
        profile.gain_step = 1;
        profile.bandwidth = 250e6;
        profile.notch_seconds = (1 << 20) / 245.76e6; // rhodium_radio_control_init.cpp
    } else if (name == "n310") {
        profile.name = "n310";
        profile.master_clock = 125e6; // usrp_n3xx.dox
        profile.other_clocks = { 122.88e6, 153.6e6 };
    } else if (name == "e320") {
        profile.name = "e320";
        profile.master_clock = 16e6; // e3xx_constants.hpp
        profile.has_free_clock = true;
    } else if (name == "n210") {
        profile.name = "N210r4";
        profile.time_source = "none"; // usrp2_impl.cpp
    } else if (!name.empty()) {
        throw uhd::value_error("no test profile is named " + name);
    }
    return profile;
}

} // namespace snc_test
