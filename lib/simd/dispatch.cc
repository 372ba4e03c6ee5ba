// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/uwb_sdp/kernels.h>

#include <algorithm>
#include <atomic>
#include <stdexcept>

namespace gr::uwb_sdp
{
namespace portable
{
extern const Kernels table;
}
namespace avx2
{
extern const Kernels table;
}
namespace avx512
{
extern const Kernels table;
}

const char* const source_digest = UWB_SDP_DIGEST;

std::vector<const Kernels*> available_kernels()
{
    std::vector<const Kernels*> found;
#ifdef UWB_SDP_X86
    const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
        found.push_back(&avx512::table);
    if (has_avx2)
        found.push_back(&avx2::table);
#endif
    found.push_back(&portable::table);
    return found;
}

static std::atomic<const Kernels*>& selected()
{
    static std::atomic<const Kernels*> path{available_kernels().front()};
    return path;
}

const Kernels& kernels() { return *selected(); }

void select_kernels(const std::string& name)
{
    std::string names;
    for (const Kernels* path : available_kernels()) {
        if (name == path->name) {
            selected() = path;
            return;
        }
        names += (names.empty() ? "" : ", ") + std::string(path->name);
    }
    throw std::invalid_argument("no SIMD path '" + name + "' on this processor; it has " + names);
}

int Correlator::reach() const
{
    int end = period;
    for (const Window& window : windows)
        end = std::max(end, window.start + window.length + window.lag);
    return end + static_cast<int>(taps.size()) - 1;
}

} // namespace gr::uwb_sdp
