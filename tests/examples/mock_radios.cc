// SPDX-License-Identifier: GPL-3.0-or-later
// SoapySDR drivers with no hardware, which behave as the sources of the real ones say.
// The HackRF's and the RTL-SDR's are not among them: the real ones run on stand_ins/.
// The air is the file named by `path`, and calls are logged beside it.
//
// Other arguments:
//   rate=HZ      give this rate, whatever is asked
//   overflow=N   overflow once, at sample N of the air
//   patient=1    forgive a host that is late within a stream, as on a busy test machine
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <deque>
#include <fstream>
#include <random>
#include <thread>
#include <utility>

namespace
{

using Sample = std::complex<float>;
using Strings = std::vector<std::string>;

/// What readStreamStatus tells. Flags are raised until they are read, and events queue up.
enum class Status { none, flags, events };

struct Manners {
    Strings tx_antennas, rx_antennas; // none to transmit with: it cannot
    SoapySDR::RangeList rates;
    double (*round_rate)(double);
    SoapySDR::Range tx_gains, rx_gains;
    size_t mtu;   // 0: the power of two above a sixtieth of a second
    size_t queue; // buffers that the driver holds
    bool reports_overflows, has_clock;
    size_t tx_mtu = 0; // 0: the same
    SoapySDR::RangeList bandwidths = {}, frequencies = {};
    Status status = Status::none;
};

double exact(double rate) { return rate; }
/// The clock starts at 16 MHz, and the listed rates are its fractions.
SoapySDR::RangeList fractions(double clock)
{
    SoapySDR::RangeList rates;
    for (int k = 512; k > 0; --k)
        rates.emplace_back(clock / k, clock / k);
    return rates;
}
double up_to_61(double rate) { return std::min(rate, 61.44e6); }
double whole(double rate) { return std::floor(rate); }

// clang-format off
const Manners pluto{{"A"}, {"A_BALANCED"}, {{25e6 / 384, 61.44e6}}, whole, {0, 89}, {0, 73},
                    0, 4, false, false, 4096, {{2e5, 56e6}}};
const Manners lime{{"BAND1"}, {"LNAW"}, {{1e5, 61.44e6}}, exact, {-12, 64}, {-12, 61},
                   1020, 4194304 / 1020, true, true, 0, {}, {}, Status::flags};
const Manners remote{{"TX"}, {"RX"}, {{1e5, 6e7}}, exact, {0, 60}, {0, 60},
                     357, 128, true, false};
const Manners bladerf{{"TX"}, {"RX"}, {{1.6e5, 4e7}}, exact, {0, 60}, {0, 60},
                      4096, 32, true, false, 0, {{1.5e6, 28e6}}, {},
                      Status::flags};
const Manners b200{{"TX/RX"}, {"RX2"}, fractions(16e6), up_to_61, {0, 89.75}, {0, 76},
                   2040, 256, true, true, 0, {}, {}, Status::events};
const Manners airspy{{}, {"RX"}, {{1e7, 1e7}, {2.5e6, 2.5e6}}, exact, {}, {0, 45},
                     65536, 8, true, false, 0, {}, {{24e6, 1.8e9}}};
// No one radio: small packets, a clock that stamps them, and gains that start below zero.
const Manners timed{{"TX"}, {"RX"}, {{1e5, 6e7}}, exact, {-20, 60}, {0, 60},
                    1021, 256, true, true};
// clang-format on

constexpr long long clock_start_ns = 1'700'000'000'250'000'000;

class Radio : public SoapySDR::Device
{
public:
    Radio(const Manners& manners, const SoapySDR::Kwargs& arguments)
        : m(manners), path(arguments.at("path")), log(path + ".log", std::ios::app),
          forced_rate(number(arguments, "rate")), overflow_at(number(arguments, "overflow")),
          patient(number(arguments, "patient"))
    {
        log.precision(12);
    }
    ~Radio() override { log << "unmake" << std::endl; }

    size_t getNumChannels(int way) const override { return listAntennas(way, 0).size(); }
    Strings listAntennas(int way, size_t) const override
    {
        return way == SOAPY_SDR_TX ? m.tx_antennas : m.rx_antennas;
    }
    void setAntenna(int, size_t, const std::string& name) override { note("antenna", name); }
    SoapySDR::Range getGainRange(int way, size_t) const override
    {
        return way == SOAPY_SDR_TX ? m.tx_gains : m.rx_gains;
    }
    void setGain(int, size_t, double value) override { note("gain", value); }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return m.rates; }
    void setSampleRate(int, size_t, double value) override
    {
        note("rate", value);
        rate = forced_rate ? forced_rate : m.round_rate(value);
    }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int, size_t, double value, const SoapySDR::Kwargs&) override
    {
        note("frequency", frequency = std::floor(value));
    }
    double getFrequency(int, size_t) const override { return frequency; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return m.frequencies; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return m.bandwidths; }
    void setBandwidth(int, size_t, double value) override { note("bandwidth", bandwidth = value); }
    double getBandwidth(int, size_t) const override { return m.bandwidths.empty() ? 0 : bandwidth; }
    bool hasHardwareTime(const std::string&) const override { return m.has_clock; }
    long long getHardwareTime(const std::string&) const override { return time_ns(now()); }

    SoapySDR::Stream* setupStream(int way, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        mtu = m.mtu ? m.mtu : size_t(std::exp2(std::ceil(std::log2(rate / 60))));
        if (way == SOAPY_SDR_TX && m.tx_mtu)
            mtu = m.tx_mtu;
        air.open(path, std::ios::binary | (way == SOAPY_SDR_TX ? std::ios::out : std::ios::in));
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return mtu; }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override
    {
        started = std::chrono::steady_clock::now();
        return 0;
    }
    int deactivateStream(SoapySDR::Stream*, int, long long) override
    {
        send_due();
        size_t lost = 0;
        queued.push_back({0, filling});
        for (const Buffer& buffer : queued)
            lost += buffer.samples.size() -
                    std::count(buffer.samples.begin(), buffer.samples.end(), Sample(0));
        note("dropped", lost);
        queued.clear();
        return 0;
    }
    void closeStream(SoapySDR::Stream*) override { log << "closeStream" << std::endl; }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t offered, int& flags,
                    long long at_ns, long timeout_us) override
    {
        if (patient && in_burst)
            hold_clock_at(free_from - 1);
        if (!wait_until(free_from - double((m.queue - 1) * mtu), timeout_us))
            return SOAPY_SDR_TIMEOUT;
        send_due();
        if (m.has_clock && (flags & SOAPY_SDR_HAS_TIME)) {
            note("tx_time", at_ns);
            const double start = std::round((at_ns - clock_start_ns) * 1e-9 * rate);
            if (m.status != Status::none && start < std::max(free_from, now()))
                report_late(offered);
            else
                free_from = std::max(free_from, start);
        }
        const size_t count = std::min(offered, mtu - filling.size());
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        std::transform(samples, samples + count, std::back_inserter(filling),
                       [&](Sample value) { return drops_burst ? 0 : quantised(value); });
        const bool ends = (flags & SOAPY_SDR_END_BURST) && count == offered;
        if (filling.size() == mtu || ends)
            queue_buffer(ends);
        if (ends && m.status == Status::events)
            events.push_back({free_from, 0});
        drops_burst &= !ends;
        return static_cast<int>(count);
    }

    int readStreamStatus(SoapySDR::Stream*, size_t&, int& flags, long long&, long) override
    {
        if (m.status == Status::none)
            return SOAPY_SDR_NOT_SUPPORTED;
        if (!events.empty() && events[0].at <= now()) {
            const int code = events[0].code;
            events.pop_front();
            flags = code ? 0 : SOAPY_SDR_END_BURST;
            return code;
        }
        // The flag also rises in the silence between bursts.
        const bool is_dry =
            m.status == Status::flags && free_from < now() && !(patient && in_burst);
        return std::exchange(underflowed, false) || is_dry ? SOAPY_SDR_UNDERFLOW
                                                           : SOAPY_SDR_TIMEOUT;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags,
                   long long& at_ns, long timeout_us) override
    {
        const size_t held = m.queue * mtu;
        if (patient)
            hold_clock_at(double(position + held / 2));
        const bool forced = overflow_at && position >= overflow_at;
        if (position % mtu == 0 && (forced || now() > double(position + held))) {
            position = forced ? position + mtu * (1 + 50000 / mtu) : size_t(now() / mtu) * mtu;
            overflow_at *= !forced;
            if (m.reports_overflows)
                return SOAPY_SDR_OVERFLOW;
        }
        if (!wait_until(double((position / mtu + 1) * mtu), timeout_us))
            return SOAPY_SDR_TIMEOUT;
        count = std::min(count, mtu - position % mtu);
        auto* samples = static_cast<Sample*>(buffers[0]);
        std::fill_n(samples, count, Sample(0));
        air.clear();
        air.seekg(position * sizeof(Sample));
        air.read(reinterpret_cast<char*>(samples), count * sizeof(Sample));
        for (size_t k = 0; k < count; ++k)
            samples[k] = quantised(samples[k] + Sample(0.1f + noise(bits), noise(bits)));
        flags = m.has_clock ? SOAPY_SDR_HAS_TIME : 0;
        at_ns = flags ? time_ns(double(position)) : 0;
        position += count;
        return static_cast<int>(count);
    }

private:
    struct Buffer {
        double start;
        std::vector<Sample> samples;
    };

    struct Event {
        double at;
        int code;
    };

    /// A converter that has run dry sends whole buffers of zeros.
    void queue_buffer(bool ends_burst)
    {
        if (free_from < now() && !(patient && in_burst)) {
            free_from = std::ceil(now() / mtu) * mtu;
            underflowed = m.status == Status::flags;
            if (in_burst)
                note("underrun", free_from);
            if (in_burst && m.status == Status::events)
                events.push_back({now(), SOAPY_SDR_UNDERFLOW});
        }
        filling.resize(mtu);
        queued.push_back({free_from, std::move(filling)});
        filling.clear();
        free_from += mtu;
        in_burst = !ends_burst;
    }

    /// A radio drops a late burst, and says so only when that has reached it.
    void report_late(size_t samples)
    {
        note("late", now());
        drops_burst = true;
        const size_t packets = m.status == Status::events ? (samples + mtu - 1) / mtu : 1;
        events.insert(events.end(), packets, {std::max(free_from, now()), SOAPY_SDR_TIME_ERROR});
    }

    static double number(const SoapySDR::Kwargs& arguments, const char* key)
    {
        return arguments.count(key) ? std::stod(arguments.at(key)) : 0;
    }

    template <class T>
    void note(const char* what, T value)
    {
        log << what << ' ' << value << std::endl;
    }

    /// To twelve bits.
    static Sample quantised(Sample value)
    {
        const auto part = [&](float x) {
            return std::trunc(std::clamp(x, -1.0f, 1.0f) * 2048) / 2048;
        };
        return {part(value.real()), part(value.imag())};
    }

    /// In samples since the stream began.
    double now() const
    {
        const std::chrono::duration<double> passed = std::chrono::steady_clock::now() - started;
        return passed.count() * rate - forgiven;
    }
    long long time_ns(double sample) const
    {
        return clock_start_ns + std::llround(sample / rate * 1e9);
    }
    void hold_clock_at(double latest) { forgiven += std::max(0.0, now() - latest); }

    bool wait_until(double sample, long timeout_us) const
    {
        const double wait_s = (sample - now()) / rate;
        std::this_thread::sleep_for(
            std::chrono::duration<double>(std::min(wait_s, timeout_us * 1e-6)));
        return wait_s <= timeout_us * 1e-6;
    }

    void send_due()
    {
        for (; !queued.empty() && queued[0].start + mtu <= now(); queued.pop_front()) {
            air.seekp(std::llround(queued[0].start) * sizeof(Sample));
            air.write(reinterpret_cast<const char*>(queued[0].samples.data()),
                      mtu * sizeof(Sample));
            air.flush();
        }
    }

    const Manners& m;
    const std::string path;
    std::ofstream log;
    std::fstream air;
    const double forced_rate;
    size_t overflow_at;
    const bool patient;
    double rate = 1e6, frequency = 0, bandwidth = 28e6, free_from = 0, forgiven = 0;
    size_t mtu = 1, position = 0;
    bool in_burst = false, underflowed = false, drops_burst = false;
    std::deque<Event> events;
    std::chrono::steady_clock::time_point started = std::chrono::steady_clock::now();
    std::vector<Sample> filling;
    std::deque<Buffer> queued;
    std::minstd_rand bits;
    std::uniform_real_distribution<float> noise{-0.05f, 0.05f};
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& arguments)
{
    return arguments.count("path") ? SoapySDR::KwargsList{arguments} : SoapySDR::KwargsList{};
}

template <const Manners& manners>
SoapySDR::Device* make(const SoapySDR::Kwargs& arguments)
{
    return new Radio(manners, arguments);
}

const SoapySDR::Registry drivers[] = {{"mock_plutosdr", find, make<pluto>, SOAPY_SDR_ABI_VERSION},
                                      {"mock_lime", find, make<lime>, SOAPY_SDR_ABI_VERSION},
                                      {"mock_remote", find, make<remote>, SOAPY_SDR_ABI_VERSION},
                                      {"mock_bladerf", find, make<bladerf>, SOAPY_SDR_ABI_VERSION},
                                      {"mock_uhd", find, make<b200>, SOAPY_SDR_ABI_VERSION},
                                      {"mock_airspy", find, make<airspy>, SOAPY_SDR_ABI_VERSION},
                                      {"mock_timed", find, make<timed>, SOAPY_SDR_ABI_VERSION}};

} // namespace
