// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR driver with no hardware. It transmits into the file named by its `path` argument, and
// logs each burst beside it. It receives that file, with noise before, during and after.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <complex>
#include <fstream>
#include <random>

namespace
{

using Sample = std::complex<float>;

class Loopback : public SoapySDR::Device
{
public:
    explicit Loopback(std::string path) : path(std::move(path)) {}

    size_t getNumChannels(int) const override { return 1; }
    bool hasDCOffsetMode(int, size_t) const override { return true; }
    bool hasGainMode(int, size_t) const override { return true; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e3, 1e9}}; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {-20, 60}; }
    void setGain(int, size_t, double value) override { gain = value; }
    void setSampleRate(int, size_t, double value) override { rate = value; }
    void setFrequency(int, size_t, double value, const SoapySDR::Kwargs&) override
    {
        frequency = value;
    }

    SoapySDR::Stream* setupStream(int direction, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        air.open(path,
                 std::ios::binary | (direction == SOAPY_SDR_TX ? std::ios::out : std::ios::in));
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int& flags,
                    long long, long) override
    {
        // Real drivers time out, and take less than they are offered.
        if (++calls % 5 == 0)
            return SOAPY_SDR_TIMEOUT;
        const bool ends = (flags & SOAPY_SDR_END_BURST) && count <= 3000;
        count = std::min<size_t>(count, 3000);
        air.write(static_cast<const char*>(buffers[0]), count * sizeof(Sample)).flush();
        burst += count;
        if (ends) {
            std::ofstream(path + ".log", std::ios::app)
                << burst << ' ' << gain << ' ' << rate << ' ' << frequency << '\n';
            burst = 0;
        }
        return static_cast<int>(count);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int&, long long&,
                   long) override
    {
        auto* samples = static_cast<Sample*>(buffers[0]);
        count = std::min<size_t>(count, 1021);
        std::fill_n(samples, count, Sample(0));
        if (++calls > 7)
            air.read(reinterpret_cast<char*>(samples), count * sizeof(Sample));
        for (size_t k = 0; k < count; ++k)
            samples[k] += Sample(0.2f + noise(generator), noise(generator));
        return static_cast<int>(count);
    }

private:
    const std::string path;
    std::fstream air;
    double gain = 60, rate = 0, frequency = 0;
    size_t burst = 0, calls = 0;
    std::minstd_rand generator;
    std::normal_distribution<float> noise{0, 0.03f};
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& arguments)
{
    return arguments.count("path") ? SoapySDR::KwargsList{arguments} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& arguments)
{
    return new Loopback(arguments.at("path"));
}

const SoapySDR::Registry registration("uwb_loopback", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
