# The kernels are compiled once for each instruction set, and simd/dispatch.cc picks one at run time.
set(simd_sources
    cleaning/clicks.cc
    cleaning/limiter.cc
    cleaning/looks.cc
    correlator/correlator.cc
    correlator/input_levels.cc
    correlator/interpolator.cc
    dbpsk/detect.cc
    dbpsk/discounts.cc
    dbpsk/estimate.cc
    dbpsk/fit.cc
    dbpsk/llrs.cc
    dbpsk/loudness.cc
    dbpsk/measure.cc
    decoding/convolutional.cc
    decoding/differential.cc
    estimator/band_fit.cc
    estimator/drift.cc
    estimator/levels.cc
    estimator/retiming.cc
    simd/table.cc
    solvers/decision_noise.cc
    solvers/detect.cc
    solvers/exhaustive.cc
    solvers/sign_rule.cc
    solvers/solve.cc
    sync/confirm.cc
    sync/energy_screen.cc
    sync/score.cc
    sync/screen.cc
    tracking/band_tracker.cc
    tracking/pilot_fit.cc
    tracking/tap_states.cc
    tracking/tap_tracker.cc)

# Journals of results name the code that made them, and the tests refuse a build that is out of date.
file(GLOB_RECURSE everything CONFIGURE_DEPENDS
    "${PROJECT_SOURCE_DIR}/include/*.h"
    "${PROJECT_SOURCE_DIR}/lib/*.cc"
    "${PROJECT_SOURCE_DIR}/lib/*.h"
    "${PROJECT_SOURCE_DIR}/python/uwb_sdp/bindings/*.cc"
    "${PROJECT_SOURCE_DIR}/python/uwb_sdp/bindings/*.h")
list(SORT everything)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${everything})
foreach(source ${everything})
    file(SHA256 "${source}" own)
    string(SHA256 digest "${digest}${own}")
endforeach()
set_source_files_properties(simd/dispatch.cc PROPERTIES COMPILE_DEFINITIONS UWB_SDP_DIGEST="${digest}")

add_library(uwb_sdp_common OBJECT
    cleaning/bursts.cc
    dbpsk/erasures.cc
    dbpsk/fit_models.cc
    dbpsk/tap_model.cc
    order_statistics.cc
    simd/dispatch.cc
    solvers/problem.cc
    status/first_hump.cc
    status/lines.cc
    status/pilot_moments.cc
    sync/peaks.cc)
target_link_libraries(uwb_sdp_common PRIVATE uwb_sdp_options)
target_include_directories(uwb_sdp_common PRIVATE .)
target_compile_options(uwb_sdp_common PRIVATE -fno-trapping-math -fno-math-errno -fopenmp-simd)
set(targets uwb_sdp_common)
set(objects $<TARGET_OBJECTS:uwb_sdp_common>)

macro(add_simd_path name vector_bytes)
    add_library(uwb_sdp_${name} OBJECT ${simd_sources})
    target_link_libraries(uwb_sdp_${name} PRIVATE uwb_sdp_options)
    target_include_directories(uwb_sdp_${name} PRIVATE .)
    target_compile_definitions(uwb_sdp_${name} PRIVATE
        UWB_SDP_PATH=${name} UWB_SDP_PATH_NAME="${name}" UWB_SDP_VECTOR_BYTES=${vector_bytes})
    target_compile_options(uwb_sdp_${name} PRIVATE
        -ffp-contract=fast -fno-trapping-math -fno-math-errno -fopenmp-simd ${ARGN}
        # In a file with several solvers, GCC's usual budget runs out before the innermost loops.
        $<$<CXX_COMPILER_ID:GNU>:--param=inline-unit-growth=200>)
    list(APPEND targets uwb_sdp_${name})
    list(APPEND objects $<TARGET_OBJECTS:uwb_sdp_${name}>)
endmacro()

# Keep this order. Where several paths hold a copy of one standard-library template, the linker
# keeps the first, which must be the one that the oldest processor can run.
add_simd_path(portable 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    target_compile_definitions(uwb_sdp_common PRIVATE UWB_SDP_X86)
    # GCC would copy a struct of vectors in halves, and the next whole load would wait for both.
    include(CheckCXXCompilerFlag)
    check_cxx_compiler_flag("-mmove-max=256 -mstore-max=256" UWB_SDP_HAS_MOVE_MAX)
    if(UWB_SDP_HAS_MOVE_MAX)
        set(whole_copies -mmove-max=256 -mstore-max=256)
    endif()
    add_simd_path(avx2 32 -mavx2 -mfma -mpopcnt ${whole_copies})
    add_simd_path(avx512 64 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mpopcnt)
endif()

set(UWB_SDP_KERNEL_TARGETS ${targets} PARENT_SCOPE)
set(UWB_SDP_KERNEL_OBJECTS ${objects} PARENT_SCOPE)
