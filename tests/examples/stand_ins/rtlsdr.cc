// SPDX-License-Identifier: GPL-3.0-or-later
// Stands in for librtlsdr, under the real SoapyRTLSDR. It has one radio with an R820T tuner, on
// cable.h, and no USB.
#include "cable.h"

#include <rtl-sdr.h>

#include <cerrno>
#include <cstring>

namespace
{

// These are the tuner's gains, in tenths of a dB.
constexpr int gains[] = {0,   9,   14,  27,  37,  77,  87,  125, 144, 157, 166, 197, 207, 229, 254,
                         280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496};

} // namespace

struct rtlsdr_dev {
    cable::Tuning tuning;
    bool is_open = false;
    bool has_manual_gain = false;
    std::atomic<bool> is_reading{false};
};

namespace
{

rtlsdr_dev radio;

} // namespace

// clang-format off
uint32_t rtlsdr_get_device_count() { return 1; }
const char* rtlsdr_get_device_name(uint32_t) { return "Stand-in RTL2832U"; }
int rtlsdr_get_index_by_serial(const char* serial) { return std::strcmp(serial, "00000001") ? -3 : 0; }
int rtlsdr_close(rtlsdr_dev_t* device) { device->is_open = false; cable::note("closed", 1); return 0; }
rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t*) { return RTLSDR_TUNER_R820T; }
uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t* device) { return device->tuning.frequency; }
uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t* device) { return device->tuning.rate; }
int rtlsdr_get_tuner_gain(rtlsdr_dev_t* device) { return std::lround(10 * device->tuning.gain_db); }
int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t* device, int manual) { device->has_manual_gain = manual; return 0; }
int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t*, uint32_t hz) { cable::note("bandwidth", hz); return 0; }
int rtlsdr_get_freq_correction(rtlsdr_dev_t*) { return 0; }
// The library returns -2 for a correction that it has already.
int rtlsdr_set_freq_correction(rtlsdr_dev_t*, int ppm) { return ppm ? -1 : -2; }
int rtlsdr_reset_buffer(rtlsdr_dev_t*) { return 0; }
int rtlsdr_cancel_async(rtlsdr_dev_t* device) { return device->is_reading.exchange(false) ? 0 : -2; }
// Nothing here should need these.
int rtlsdr_set_agc_mode(rtlsdr_dev_t*, int) { std::abort(); }
int rtlsdr_set_bias_tee(rtlsdr_dev_t*, int) { std::abort(); }
int rtlsdr_set_direct_sampling(rtlsdr_dev_t*, int) { std::abort(); }
int rtlsdr_set_offset_tuning(rtlsdr_dev_t*, int) { std::abort(); }
int rtlsdr_set_testmode(rtlsdr_dev_t*, int) { std::abort(); }
int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t*, int, int) { std::abort(); }
// clang-format on

int rtlsdr_get_device_usb_strings(uint32_t, char* maker, char* product, char* serial)
{
    std::strcpy(maker, "None");
    std::strcpy(product, "Stand-in");
    std::strcpy(serial, "00000001");
    return 0;
}

int rtlsdr_open(rtlsdr_dev_t** device, uint32_t)
{
    if (radio.is_open)
        return -6;
    radio.is_open = true;
    *device = &radio;
    return 0;
}

int rtlsdr_set_center_freq(rtlsdr_dev_t* device, uint32_t hz)
{
    if (hz < 24e6 || hz > 1766e6)
        return -1;
    cable::note("frequency", device->tuning.frequency = hz);
    return 0;
}

/// The rate is the crystal's over a ratio of 22 fractional bits, whose last two are zero.
int rtlsdr_set_sample_rate(rtlsdr_dev_t* device, uint32_t hz)
{
    if (hz <= 225000 || hz > 3200000 || (hz > 300000 && hz <= 900000))
        return -EINVAL;
    const double clock = 28.8e6 * (1 << 22);
    cable::note("rate", device->tuning.rate = clock / (static_cast<uint32_t>(clock / hz) & ~3u));
    return 0;
}

int rtlsdr_get_tuner_gains(rtlsdr_dev_t*, int* listed)
{
    if (listed)
        std::copy(std::begin(gains), std::end(gains), listed);
    return std::size(gains);
}

/// The tuner takes the next gain that it has, and only in manual mode.
int rtlsdr_set_tuner_gain(rtlsdr_dev_t* device, int tenths)
{
    const int gain = *std::lower_bound(std::begin(gains), std::end(gains) - 1, tenths);
    if (device->has_manual_gain)
        cable::note("gain", device->tuning.gain_db = gain / 10.0);
    return 0;
}

int rtlsdr_read_async(rtlsdr_dev_t* device, rtlsdr_read_async_cb_t callback, void* context,
                      uint32_t, uint32_t buffer_bytes)
{
    device->is_reading = true;
    cable::Listener listener(device->tuning);
    std::vector<unsigned char> bytes(buffer_bytes ? buffer_bytes : 16 * 32 * 512);
    while (device->is_reading) {
        const cable::Samples samples = listener.receive(bytes.size() / 2);
        const auto* parts = reinterpret_cast<const float*>(samples.data());
        for (std::size_t k = 0; k < bytes.size(); ++k)
            bytes[k] = static_cast<unsigned char>(std::clamp(128 * parts[k] + 128, 0.0f, 255.0f));
        callback(bytes.data(), bytes.size(), context);
    }
    return 0;
}
