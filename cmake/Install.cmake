if(SKBUILD)
    # pip copies the Python sources itself, and replaces "#!python" with its own interpreter.
    set(package_dir gnuradio/uwb_sdp)
    set(script_dir "${SKBUILD_SCRIPTS_DIR}")
    set(share_dir "${SKBUILD_DATA_DIR}/share")
    set(INTERPRETER python)
else()
    # Prefer a folder under the prefix that this Python already searches.
    execute_process(
        COMMAND "${Python_EXECUTABLE}" -c [=[
import os, site, sys
prefix = sys.argv[1]
searched = [p for p in site.getsitepackages() if p.startswith(os.path.join(prefix, "lib"))]
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(os.path.relpath(searched[0], prefix) if searched else usual, end="")
]=] "${CMAKE_INSTALL_PREFIX}"
        OUTPUT_VARIABLE python_dir)
    if(GR_PYTHON_DIR)
        set(python_dir "${GR_PYTHON_DIR}")
    endif()
    set(package_dir "${python_dir}/gnuradio/uwb_sdp")
    set(script_dir bin)
    set(share_dir share)
    set(INTERPRETER "${Python_EXECUTABLE}")

    install(DIRECTORY python/uwb_sdp/ DESTINATION "${package_dir}"
        FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi"
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
    add_custom_target(uninstall
        COMMAND "${CMAKE_COMMAND}" -P "${CMAKE_CURRENT_SOURCE_DIR}/cmake/Uninstall.cmake")
endif()

install(TARGETS _kernels DESTINATION "${package_dir}")
install(DIRECTORY grc/ DESTINATION "${share_dir}/gnuradio/grc/blocks")
# The scripts are named, since Companion writes its own into the same folder.
install(DIRECTORY examples/ DESTINATION "${share_dir}/gnuradio/examples/uwb_sdp"
    FILES_MATCHING PATTERN "*.grc" PATTERN "own_*.py" PATTERN measured_channels.py
    PATTERN __pycache__ EXCLUDE)
# This copy is what `uwb-sdp install-grc` hands to Companion.
install(DIRECTORY grc/ DESTINATION "${package_dir}/grc")
configure_file(apps/uwb-sdp.in uwb-sdp @ONLY)
install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/uwb-sdp" DESTINATION "${script_dir}")
