// SPDX-License-Identifier: GPL-3.0-or-later
// Stands in for libhackrf, under the real SoapyHackRF. It has one radio, on cable.h, and no USB.
#include "cable.h"

#include <libhackrf/hackrf.h>

#include <cstring>
#include <deque>

namespace
{

constexpr int transfer_bytes = 262144;
// This many transfers are under way, and are lost at a stop.
constexpr std::size_t transfers = 4;
constexpr uint32_t bandwidths[] = {1750000,  2500000,  3500000,  5000000,  5500000,  6000000,
                                   7000000,  8000000,  9000000,  10000000, 12000000, 14000000,
                                   15000000, 20000000, 24000000, 28000000};

} // namespace

struct hackrf_device {
    cable::Tuning tuning;
    int amp_db = 0;
    int lna_db = 0;
    int vga_db = 0;
    bool is_open = false;
    std::atomic<bool> is_streaming{false};
    std::thread usb;

    /// Set one stage of the gain, which is rounded down to its step.
    int set_stage(int& stage, uint32_t value, uint32_t step, uint32_t most)
    {
        if (value > most)
            return HACKRF_ERROR_INVALID_PARAM;
        stage = value - value % step;
        cable::note("gain", tuning.gain_db = amp_db + lna_db + vga_db);
        return HACKRF_SUCCESS;
    }

    bool call(hackrf_sample_block_cb_fn callback, void* context, std::vector<int8_t>& bytes)
    {
        auto* buffer = reinterpret_cast<uint8_t*>(bytes.data());
        hackrf_transfer transfer{this, buffer, transfer_bytes, transfer_bytes, context, context};
        return is_streaming && callback(&transfer) == 0;
    }

    void receive(hackrf_sample_block_cb_fn callback, void* context)
    {
        cable::Listener listener(tuning);
        std::vector<int8_t> bytes(transfer_bytes);
        do {
            const cable::Samples samples = listener.receive(transfer_bytes / 2);
            const auto* parts = reinterpret_cast<const float*>(samples.data());
            for (int k = 0; k < transfer_bytes; ++k)
                bytes[k] = std::lrint(std::clamp(128 * parts[k], -128.0f, 127.0f));
        } while (call(callback, context, bytes));
    }

    void transmit(hackrf_sample_block_cb_fn callback, void* context,
                  std::deque<std::vector<int8_t>> under_way)
    {
        cable::Sender sender(tuning);
        do {
            cable::Samples samples(transfer_bytes / 2);
            auto* parts = reinterpret_cast<float*>(samples.data());
            for (int k = 0; k < transfer_bytes; ++k)
                parts[k] = under_way.front()[k] / 128.0f;
            sender.send(std::move(samples));
            under_way.pop_front();
            under_way.emplace_back(transfer_bytes);
        } while (call(callback, context, under_way.back()));
        long lost = 0;
        for (const auto& bytes : under_way)
            lost += bytes.size() - std::count(bytes.begin(), bytes.end(), 0);
        cable::note("dropped", lost);
    }

    int stop()
    {
        is_streaming = false;
        if (usb.joinable())
            usb.join();
        return HACKRF_SUCCESS;
    }
};

namespace
{

hackrf_device* const radio = new hackrf_device;

int open_radio(hackrf_device** device)
{
    if (radio->is_open)
        return HACKRF_ERROR_BUSY;
    radio->is_open = true;
    *device = radio;
    return HACKRF_SUCCESS;
}

} // namespace

// clang-format off
int hackrf_init() { return HACKRF_SUCCESS; }
int hackrf_exit() { return HACKRF_SUCCESS; }
const char* hackrf_error_name(hackrf_error) { return "an error of the stand-in"; }
const char* hackrf_board_id_name(hackrf_board_id) { return "HackRF One"; }
hackrf_device_list_t* hackrf_device_list() { return new hackrf_device_list_t{{}, {}, {}, 1, {}, 0}; }
void hackrf_device_list_free(hackrf_device_list_t* list) { delete list; }
int hackrf_device_list_open(hackrf_device_list_t*, int, hackrf_device** device) { return open_radio(device); }
int hackrf_open_by_serial(const char*, hackrf_device** device) { return open_radio(device); }
int hackrf_board_id_read(hackrf_device*, uint8_t* value) { *value = BOARD_ID_HACKRF_ONE; return 0; }
int hackrf_version_string_read(hackrf_device*, char* text, uint8_t) { std::strcpy(text, "stand-in"); return 0; }
int hackrf_board_partid_serialno_read(hackrf_device*, read_partid_serialno_t* ids) { *ids = {{1, 2}, {0, 0, 3, 4}}; return 0; }
int hackrf_si5351c_read(hackrf_device*, uint16_t, uint16_t* value) { *value = 0x51; return 0; }
int hackrf_set_antenna_enable(hackrf_device*, uint8_t value) { cable::note("bias", value); return 0; }
int hackrf_set_freq(hackrf_device* device, uint64_t hz) { cable::note("frequency", device->tuning.frequency = hz); return 0; }
int hackrf_set_sample_rate(hackrf_device* device, double hz) { cable::note("rate", device->tuning.rate = hz); return 0; }
int hackrf_set_baseband_filter_bandwidth(hackrf_device*, uint32_t hz) { cable::note("bandwidth", hz); return 0; }
int hackrf_set_amp_enable(hackrf_device* device, uint8_t value) { return device->set_stage(device->amp_db, value ? 14 : 0, 14, 14); }
int hackrf_set_lna_gain(hackrf_device* device, uint32_t db) { return device->set_stage(device->lna_db, db, 8, 40); }
int hackrf_set_vga_gain(hackrf_device* device, uint32_t db) { return device->set_stage(device->vga_db, db, 2, 62); }
int hackrf_set_txvga_gain(hackrf_device* device, uint32_t db) { return device->set_stage(device->vga_db, db, 1, 47); }
int hackrf_is_streaming(hackrf_device* device) { return device->is_streaming ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED; }
int hackrf_stop_rx(hackrf_device* device) { return device->stop(); }
int hackrf_stop_tx(hackrf_device* device) { return device->stop(); }
// clang-format on

uint32_t hackrf_compute_baseband_filter_bw(uint32_t hz)
{
    return *(std::upper_bound(std::begin(bandwidths) + 1, std::end(bandwidths), hz) - 1);
}

uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hz)
{
    return hackrf_compute_baseband_filter_bw(hz - 1);
}

int hackrf_start_rx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context)
{
    device->is_streaming = true;
    device->usb = std::thread(&hackrf_device::receive, device, callback, context);
    return HACKRF_SUCCESS;
}

/// The first transfers are filled before this returns.
int hackrf_start_tx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context)
{
    device->is_streaming = true;
    std::deque<std::vector<int8_t>> first(transfers, std::vector<int8_t>(transfer_bytes));
    for (auto& bytes : first)
        device->call(callback, context, bytes);
    device->usb = std::thread(&hackrf_device::transmit, device, callback, context, first);
    return HACKRF_SUCCESS;
}

int hackrf_close(hackrf_device* device)
{
    device->is_open = false;
    cable::note("closed", 1);
    return device->stop();
}
