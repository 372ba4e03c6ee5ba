# SPDX-License-Identifier: GPL-3.0-or-later
# Serves both `cmake --install` and pip, which sets SKBUILD.
cmake_minimum_required(VERSION 3.18)
project(gr-uwb_sdp LANGUAGES CXX)

option(UWB_SDP_WERROR "Treat compiler warnings as errors" OFF)
option(UWB_SDP_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

include(cmake/GnuRadioPython.cmake)
find_package(pybind11 2.9 CONFIG REQUIRED)

add_library(uwb_sdp_options INTERFACE)
target_include_directories(uwb_sdp_options INTERFACE include)
target_compile_options(uwb_sdp_options INTERFACE
    -Wall -Wextra $<$<BOOL:${UWB_SDP_WERROR}>:-Werror>
    # `omp simd` only permits a loop to be vectorised, and clang warns where it chooses not to.
    $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed>)
if(UWB_SDP_SANITIZE)
    target_compile_options(uwb_sdp_options INTERFACE
        -fsanitize=address,undefined -fno-sanitize-recover=all -O1 -g1)
    target_link_options(uwb_sdp_options INTERFACE -fsanitize=address,undefined)
endif()

add_subdirectory(lib)

# No link-time optimisation: it would mix code of different instruction sets.
pybind11_add_module(_kernels NO_EXTRAS python/uwb_sdp/bindings/kernels_python.cc)
target_link_libraries(_kernels PRIVATE uwb_sdp_options ${UWB_SDP_KERNEL_OBJECTS})
add_dependencies(_kernels ${UWB_SDP_KERNEL_TARGETS})

include(cmake/Install.cmake)
if(NOT SKBUILD)
    include(cmake/Tests.cmake)
endif()
