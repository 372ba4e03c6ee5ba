# ctest runs the suite on the package as built, which is staged here from links.
enable_testing()
set(stage "${CMAKE_CURRENT_BINARY_DIR}/stage")
set(staged_package "${stage}/gnuradio/uwb_sdp")
file(GLOB stale "${staged_package}/*")
list(FILTER stale EXCLUDE REGEX "[.]so$")
file(REMOVE_RECURSE ${stale} "${staged_package}/grc")
file(MAKE_DIRECTORY "${staged_package}")
file(GLOB sources CONFIGURE_DEPENDS python/uwb_sdp/[a-z]* python/uwb_sdp/__init__.py)
foreach(source ${sources} grc)
    get_filename_component(source "${source}" ABSOLUTE)
    get_filename_component(name "${source}" NAME)
    file(CREATE_LINK "${source}" "${staged_package}/${name}" SYMBOLIC)
endforeach()
set_target_properties(_kernels PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${staged_package}")

set(environment "PYTHONPATH=${stage}")
set(suites kernels link packets channel streaming front_end common band dbpsk volterra detectors
    receiving blocks)
if(UWB_SDP_SANITIZE)
    # Python was built without the sanitizers, so their runtime must be loaded ahead of it.
    foreach(library asan stdc++)
        execute_process(COMMAND "${CMAKE_CXX_COMPILER}" -print-file-name=lib${library}.so
            OUTPUT_VARIABLE path OUTPUT_STRIP_TRAILING_WHITESPACE)
        string(APPEND preload "${path} ")
    endforeach()
    list(APPEND environment "LD_PRELOAD=${preload}" ASAN_OPTIONS=detect_leaks=0)
    set(suites kernels front_end common band dbpsk)
    set(selection -m kernels)
endif()
foreach(suite ${suites})
    add_test(NAME ${suite}
        COMMAND "${Python_EXECUTABLE}" -m pytest -q -s -p no:cacheprovider ${selection} tests/${suite}
        WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
    set_tests_properties(${suite} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 900)
endforeach()
