# Remove what `cmake --install` wrote. Runs in the build folder.
if(NOT EXISTS "${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt")
    message(FATAL_ERROR "Nothing was installed from this build folder.")
endif()
file(STRINGS "${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt" installed)
foreach(path IN LISTS installed)
    file(REMOVE "$ENV{DESTDIR}${path}")
    # Python would import a leftover folder, with its byte code, as an empty package.
    if(path MATCHES "^(.*/gnuradio/(examples/)?uwb_sdp)/")
        file(REMOVE_RECURSE "$ENV{DESTDIR}${CMAKE_MATCH_1}")
    endif()
endforeach()
