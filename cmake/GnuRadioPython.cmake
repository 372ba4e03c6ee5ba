# Find the Python that GNU Radio belongs to, which is often not the first on PATH.
if(NOT Python_EXECUTABLE)
    # With several GNU Radios, as Debian's and conda's, the user's is the first on PATH.
    find_program(GNURADIO_CONFIG_INFO gnuradio-config-info)
    get_filename_component(beside_gnuradio "${GNURADIO_CONFIG_INFO}" DIRECTORY)
    string(REPLACE ":" ";" search_path "$ENV{PATH}")
    foreach(folder ${beside_gnuradio} /usr/bin ${search_path})
        execute_process(COMMAND "${folder}/python3" -c "from gnuradio import gr"
            RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(Python_EXECUTABLE "${folder}/python3" CACHE FILEPATH "GNU Radio's Python")
            break()
        endif()
    endforeach()
    if(NOT Python_EXECUTABLE)
        message(FATAL_ERROR "No python3 can import GNU Radio. Install it (apt install gnuradio), "
            "activate the conda environment that has it, "
            "or name its Python with -DPython_EXECUTABLE=...")
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

# A conda environment searches nothing outside itself, so there it is the default prefix.
get_filename_component(python_prefix "${Python_EXECUTABLE}/../.." ABSOLUTE)
if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT AND IS_DIRECTORY "${python_prefix}/conda-meta")
    set_property(CACHE CMAKE_INSTALL_PREFIX PROPERTY VALUE "${python_prefix}")
endif()
